"""Small balanced radial cases: one to work by hand, and seeded random ones with every option."""

import numpy as np
import pandas as pd

import dlmc

START = pd.Timestamp("2025-07-15", tz="UTC")
ENDINGS = ("cyclic", "initial", "extended", "target")


def series(step_minutes=60, **columns):
    count = max(np.size(values) for values in columns.values())
    times = pd.date_range(START, periods=count, freq=f"{step_minutes}min")
    return pd.DataFrame({"time": times, **columns})


def one_transformer(loading_pu, *, price=30.0, step_minutes=60, unit=(), **changes):
    """The paper's 30 kVA unit at 30 °C. Unless `unit` gives it an impedance, K is the load."""
    loading_pu = np.asarray(loading_pu, float)
    transformer = {"transformer": "T", "from_bus": "sub", "to_bus": "home", "kva": 30}
    transformer |= {"r_pct": 0, "x_pct": 0, "replacement_cost": 7400, **dict(unit)}
    load = {"load": "house", "bus": "home", "p_kw": 30, "q_kvar": 0, "profile": "shape"}
    tables = {
        "buses": pd.DataFrame({"bus": ["sub", "home"], "kv": [12.47, 0.24]}),
        "transformers": pd.DataFrame([transformer]),
        "loads": pd.DataFrame([load]),
        "profiles": series(step_minutes, shape=loading_pu),
        "prices": series(step_minutes, price_per_mwh=np.broadcast_to(price, loading_pu.shape)),
        "time": {"start": START, "steps": len(loading_pu), "step_minutes": step_minutes},
    }
    return dlmc.Case(**tables | changes)


def random_case(seed, steps=12):
    """Exponents are 1, so the paper's linear temperatures are the exact ones.

    The ending follows the seed. Most cases are feasible, and in many a limit binds.
    """
    rng = np.random.default_rng(seed)
    step_minutes = int(rng.choice([60, 60, 30]))
    buses, lines, transformers = _network(rng)
    services = transformers[transformers["kva"] < 100]
    homes, kva = services["to_bus"].to_numpy(), services["kva"].to_numpy()
    p_kw = kva * rng.uniform(0.5, 0.8, len(homes))
    loads = {"bus": [*homes, "mv1"], "p_kw": [*p_kw, 150], "q_kvar": [*(0.4 * p_kw), 60]}

    # The series run on for the half day that an extended horizon needs.
    phase = np.arange(steps + 24) / steps * 2 * np.pi
    noise = rng.uniform(-1, 1, (2, len(phase)))
    sun = np.maximum(np.sin(phase - 0.5), 0)
    return dlmc.Case(
        buses=buses,
        lines=lines,
        transformers=transformers,
        loads=pd.DataFrame({"load": loads["bus"], **loads, "profile": "shape"}),
        profiles=series(step_minutes, shape=0.75 - 0.2 * np.sin(phase) + 0.1 * noise[0]),
        prices=series(step_minutes, price_per_mwh=45 - 20 * np.sin(phase + 1) + 8 * noise[1]),
        weather=series(step_minutes, ambient_c=24 + 8 * sun, irradiance_pu=sun),
        evs=_evs(rng, homes, steps, step_minutes),
        pvs=pd.DataFrame({"pv": homes, "bus": homes, "kva": kva * rng.uniform(0.2, 2, len(kva))})
        .assign(pv=lambda table: "pv-" + table["pv"])
        .iloc[: rng.integers(1, len(homes) + 1)],
        batteries=_batteries(rng, homes),
        time={"start": START, "steps": steps, "step_minutes": step_minutes},
        network={"source_bus": "sub", "source_voltage_pu": 1.02},
        limits={"v_min_pu": rng.choice([0.9, 0.965]), "v_max_pu": rng.choice([1.035, 1.06])},
        aging={"horizon": ENDINGS[seed % len(ENDINGS)]},
    )


def _network(rng):
    has_station = rng.random() < 0.5
    poles = ["mv0" if has_station else "sub", *(f"mv{k}" for k in range(1, rng.integers(3, 6)))]
    lines = []
    for index, pole in enumerate(poles[1:], start=1):
        ends = [poles[rng.integers(index)], pole]
        r_ohm, x_ohm = (0, 0) if rng.random() < 0.2 else rng.uniform(1, 4, 2)
        b_us, ampacity_a = rng.choice([0, 60]), rng.choice([np.nan, 14, 300])
        lines.append([f"to-{pole}", *rng.permutation(ends), r_ohm, x_ohm, b_us, ampacity_a])
    homes = [f"lv{k}" for k in range(rng.integers(2, 4))]
    units = [_unit(rng, rng.choice(poles), home, rng.choice([25, 37.5, 50])) for home in homes]
    buses = {**dict.fromkeys(poles, 12.47), **dict.fromkeys(homes, 0.24)}
    if has_station:
        units.append(_unit(rng, "sub", "mv0", 300) | {"max_loading_pu": 2})
        buses["sub"] = 69
    columns = ["line", "from_bus", "to_bus", "r_ohm", "x_ohm", "b_us", "ampacity_a"]
    return (
        pd.DataFrame(buses.items(), columns=["bus", "kv"]),
        pd.DataFrame(lines, columns=columns),
        pd.DataFrame(units),
    )


def _unit(rng, primary, secondary, kva):
    return {
        "transformer": f"t-{secondary}",
        "from_bus": primary,
        "to_bus": secondary,
        "kva": kva,
        "r_pct": rng.uniform(0.8, 1.5),
        "x_pct": rng.uniform(1.5, 3),
        "tap_pu": rng.choice([0.99, 1, 1.0125]),
        "max_loading_pu": rng.choice([1.0, 2]),
        "oil_time_constant_h": rng.uniform(2, 4),
        "oil_exponent": 1,
        "winding_exponent": 1,
        "insulation": rng.choice(["upgraded", "kraft"]),
        "initial_top_oil_c": rng.choice([np.nan, 80]),
        "target_top_oil_c": rng.choice([np.nan, 60]),
        "target_cost_per_k": rng.choice([np.nan, 0.02]),
    }


def _evs(rng, homes, steps, step_minutes):
    """A van that needs a given energy, and a car with a battery that stays at two buses."""

    def stay(name, first, last, **columns):
        arrive, depart = (
            START + pd.Timedelta(minutes=round(k * step_minutes)) for k in (first, last)
        )
        place = {"ev": name, "bus": rng.choice(homes), "arrive": arrive, "depart": depart}
        return place | {"max_kw": 11, "charger_kva": rng.choice([11, 14])} | columns

    hours = steps * step_minutes / 60
    car = {
        "battery_kwh": 40,
        "efficiency": rng.choice([0.9, 1]),
        "initial_kwh": rng.choice([np.nan, 20]),
        "discharge_kw": rng.choice([0, 7]),
    }
    return pd.DataFrame(
        [
            stay("van", steps * 0.3, steps * 0.9, energy_kwh=hours * 3, efficiency=0.95),
            stay("car", 0, steps * 0.4, min_kwh=25, trip_kwh=hours, **car),
            stay("car", steps * 0.6, steps, min_kwh=20, trip_kwh=0, **car),
        ]
    )


def _batteries(rng, homes):
    battery = {
        "battery": "store",
        "bus": rng.choice(homes),
        "kwh": rng.uniform(10, 40),
        "kw": 10,
        "kva": rng.choice([10, 12]),
        "efficiency": rng.choice([0.92, 1]),
        "min_kwh": 2,
        "initial_kwh": rng.choice([np.nan, 8]),
        "wear_per_mwh": rng.choice([0, 5]),
    }
    return pd.DataFrame([battery])
