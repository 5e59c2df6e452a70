import copy

import pandapower as pp
import pytest


@pytest.fixture(scope="session")
def _village():
    net = pp.create_empty_network(sn_mva=10, f_hz=60)
    for index, (name, kv) in {
        7: ("grid", 20),
        3: ("mv", 20),
        5: ("lv", 0.4),
        9: ("end", 0.4),
    }.items():
        pp.create_bus(net, kv, name=name, index=index)
    pp.create_ext_grid(net, 7, vm_pu=1.02, va_degree=10)
    pp.create_line(net, 7, 3, 6, "NA2XS2Y 1x95 RM/25 12/20 kV", name="cable")
    pp.create_line(net, 5, 9, 0.1, "NAYY 4x150 SE", name="street")
    pp.create_transformer(net, 3, 5, "0.4 MVA 20/0.4 kV", name="station")
    pp.create_load(net, 9, 0.12, 0.04, name="houses")
    pp.create_load(net, 3, 0.9, 0.3, name="works")
    return net


@pytest.fixture
def net(_village):
    """grid (7) ─cable─ mv (3) ─station─ lv (5) ─street─ end (9), with loads at mv and end."""
    return copy.deepcopy(_village)
