"""Chooses the reader for a feeder."""

from pathlib import Path

from dlmc._network.feeder import Feeder
from dlmc._readers.file_content import check_file, refusal

FEEDER_SUFFIXES = (".dss", ".m", ".json")


def read_feeder(path: Path, label: str) -> Feeder:
    """Each reader is imported only when it is used."""
    check_file(path, label)
    match path.suffix.lower():
        case ".dss":
            from dlmc._readers.opendss import read_opendss

            return read_opendss(path)
        case ".m":
            from dlmc._readers.matpower import read_matpower

            return read_matpower(path)
        case ".json":
            from dlmc._readers.pandapower_net import read_pandapower

            return read_pandapower(path)
    remedy = "Give an OpenDSS .dss, MATPOWER .m or pandapower .json file."
    raise refusal(label, "is not a kind of feeder file that can be read.", remedy)
