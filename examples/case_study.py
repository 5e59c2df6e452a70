"""The case study of Andrianesis and Caramanis, on the bundled synthetic feeder.

    python examples/case_study.py

EVs and PV are added at the feeder's two 30 kVA transformers, and each mix is solved in all four
modes. The tables that it prints are discussed in docs/case-study.md.
"""

from itertools import product

import pandas as pd

import dlmc

EV_COUNTS = (0, 3, 6, 9, 12)
PV_KVA = (0, 30, 60, 90, 120)
MODES = ("bau", "tou", "pq-opt", "full-opt")
PV_UNIT_KVA = 10
STAYS = {
    "commercial": {"arrive": "09:00", "depart": "17:00", "energy_kwh": 12},
    "residential": {"arrive": "19:00", "depart": "07:00", "energy_kwh": 18},
}
# A mix is hosted if it breaks no limit and neither transformer loses more life than this in a day.
LIFE_BUDGET_H = 24

Results = dict[tuple[int, int, str], dlmc.Result]


def with_devices(feeder: dlmc.Case, evs: int, pv_kva: int) -> dlmc.Case:
    """The feeder with this many EVs, and this much PV, at each of the two transformers."""
    cars = [
        {"ev": f"{bus}-ev{number}", "bus": bus, **stay, "max_kw": 3.3, "charger_kva": 6.6}
        for bus, stay in STAYS.items()
        for number in range(evs)
    ]
    roofs = [
        {"pv": f"{bus}-pv{number}", "bus": bus, "kva": PV_UNIT_KVA}
        for bus in STAYS
        for number in range(pv_kva // PV_UNIT_KVA)
    ]
    return feeder.replace(
        evs=pd.DataFrame(cars) if cars else None, pvs=pd.DataFrame(roofs) if roofs else None
    )


def solve_all() -> Results:
    """A result for each number of EVs, kVA of PV, and mode."""
    feeder, results = dlmc.example(), {}
    for evs, pv_kva in product(EV_COUNTS, PV_KVA):
        case = with_devices(feeder, evs, pv_kva)
        results |= {(evs, pv_kva, mode): dlmc.solve(case, mode) for mode in MODES}
    return results


def pv_kwh(result: dlmc.Result) -> float:
    return -result.settlement.query("kind == 'pv'")["energy_kwh"].sum()


def cost_table(results: Results) -> pd.DataFrame:
    """The paper's Table I: costs against no devices, and the life that the two units lose."""
    base = results[0, 0, "bau"].summary["cost"]
    rows = []
    for (evs, pv_kva, mode), result in results.items():
        change = {name: cost - base[name] for name, cost in result.summary["cost"].items()}
        units = result.feeder_transformers
        life_h = units.loc[units["to_bus"].isin(STAYS), "loss_of_life_h"]
        available_kwh = pv_kwh(results[evs, pv_kva, "bau"])
        rows.append(
            {
                "evs": evs,
                "pv_kva": pv_kva,
                "mode": mode,
                "status": result.status,
                "power": change["real_power"] + change["reactive_power"],
                "degradation": change["degradation"],
                "total": change["total"],
                "life_h": life_h.sum(),
                "worst_life_h": life_h.max(),
                "curtailed_pct": 100 * (1 - pv_kwh(result) / available_kwh) if pv_kva else 0.0,
                "violations": len(result.violations),
            }
        )
    return pd.DataFrame(rows).set_index(["evs", "pv_kva", "mode"])


def hosted(costs: pd.DataFrame) -> pd.DataFrame:
    """For each mode, the most EVs without PV, the most PV without EVs, and the mixes that fit."""
    fits = costs.query("violations == 0 and worst_life_h <= @LIFE_BUDGET_H").reset_index()
    columns = {
        "evs": fits.query("pv_kva == 0").groupby("mode")["evs"].max(),
        "pv_kva": fits.query("evs == 0").groupby("mode")["pv_kva"].max(),
        "mixes": fits.groupby("mode").size(),
    }
    return pd.DataFrame(columns).loc[list(MODES)]


def hourly(table: pd.DataFrame, bus: str) -> pd.DataFrame:
    """One bus's rows of a result table, by the hour at which each step starts."""
    rows = table[table["bus"] == bus]
    return rows.set_index(rows["time"].dt.hour.rename("hour")).select_dtypes("number")


def commercial_prices(results: Results) -> pd.DataFrame:
    """With 6 EVs and no PV: the Q-DLMC, and the degradation part of the P-DLMC."""
    columns = {}
    for mode in MODES:
        result = results[6, 0, mode]
        columns["q_dlmc", mode] = hourly(result.q_dlmc, "commercial")["total"]
        columns["p_degradation", mode] = hourly(result.p_dlmc, "commercial")["degradation"]
    return pd.DataFrame(columns)[["q_dlmc", "p_degradation"]]


def residential_prices(results: Results) -> pd.DataFrame:
    """With 60 kVA of PV and no EVs: the P-DLMC."""
    prices = {mode: hourly(results[0, 60, mode].p_dlmc, "residential")["total"] for mode in MODES}
    return pd.DataFrame(prices)


def print_tables(results: Results) -> None:
    costs = cost_table(results)
    split = hourly(results[6, 0, "bau"].degradation_split, "commercial").filter(regex="^p_")
    tables = {
        "Change in daily cost against no devices, and hours of life lost": costs,
        f"Hosted within the limits and {LIFE_BUDGET_H} h of life a day": hosted(costs),
        "The commercial bus with 6 EVs, which stay from 09:00 to 17:00": commercial_prices(results),
        "Its degradation component under bau, by when the aging happens": split,
        "The P-DLMC at the residential bus with 60 kVA of PV": residential_prices(results),
    }
    for title, table in tables.items():
        print(f"\n{title}\n\n{table.to_string(float_format='{:z,.2f}'.format)}")


if __name__ == "__main__":
    print_tables(solve_all())
