"""Every column of every table of a case."""

from functools import partial

from dlmc._case.fields import (
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    VOLTAGE_LIMIT,
    Derived,
    Field,
    Range,
    TableSpec,
    Usual,
)

_name = partial(Field, kind="name", required=True)
_number = partial(Field, kind="number")
_needed = partial(Field, kind="number", required=True)

_DEVICE_BUS = _name("bus", meaning="Where it connects. May name conductors, as in `x12.1.2`.")
_SMALL_KW = Usual(0.2, 2_000, "MW", "W")
_PLANT_KW = Usual(0.2, 500_000, "MW", "W")
_LOAD_KW = Usual(1, 20_000, "MW", "W")
_EV_KWH = Usual(0.2, 2_000, "MWh", "Wh")
_TEMPERATURE = Range(-90, 250)

BUSES = TableSpec(
    "buses",
    "bus",
    "The buses of a balanced feeder.",
    (
        _name("bus", meaning="Name."),
        _needed(
            "kv",
            unit="kV",
            bounds=POSITIVE,
            usual=Usual(high=235, above="V"),
            meaning="Rated voltage, line to line.",
        ),
        _number("v_min_pu", unit="pu", bounds=VOLTAGE_LIMIT, meaning="Lower voltage limit."),
        _number("v_max_pu", unit="pu", bounds=VOLTAGE_LIMIT, meaning="Upper voltage limit."),
        _number("x", meaning="Position on the map, eastward."),
        _number("y", meaning="Position on the map, northward."),
    ),
    overrides=("v_min_pu", "v_max_pu", "x", "y"),
)

LINES = TableSpec(
    "lines",
    "line",
    "Lines, cables and switches.",
    (
        _name("line", meaning="Name."),
        _name("from_bus", meaning="One end."),
        _name("to_bus", meaning="The other end."),
        _needed("r_ohm", unit="Ω", bounds=NOT_NEGATIVE, meaning="Resistance of the whole line."),
        _needed("x_ohm", unit="Ω", meaning="Reactance of the whole line."),
        _number("b_us", unit="µS", default=0.0, meaning="Total charging susceptance."),
        _number(
            "ampacity_a",
            unit="A",
            bounds=POSITIVE,
            usual=Usual(3, below="kA"),
            meaning="Current limit. Blank for none.",
        ),
        Field("in_service", "flag", "False for an open switch.", default=True),
    ),
)

DEFAULT_REPLACEMENT_COST = Derived("kva", factor=150, constant=2900)

# What decides a transformer's limit and its aging, and has no bearing on the power flow.
THERMAL_FIELDS = (
    _number(
        "max_loading_pu",
        unit="pu",
        default=2.0,
        bounds=POSITIVE,
        usual=Usual(high=20, above="percent"),
        meaning="Limit on current over rated current.",
    ),
    _number(
        "loss_ratio",
        default=5.0,
        bounds=POSITIVE,
        meaning="Load loss at rated current over no-load loss.",
    ),
    _number(
        "top_oil_rise_k",
        unit="K",
        default=55.0,
        bounds=Range(0, 200),
        meaning="Top oil over ambient, at rated load.",
    ),
    _number(
        "hot_spot_rise_k",
        unit="K",
        default=25.0,
        bounds=Range(0, 200),
        meaning="Hot spot over top oil, at rated load.",
    ),
    _number(
        "oil_time_constant_h",
        unit="h",
        default=3.0,
        bounds=POSITIVE,
        usual=Usual(high=24, above="minutes"),
        meaning="How slowly the top oil follows the load.",
    ),
    _number(
        "oil_exponent",
        default=0.8,
        bounds=Range(0, 2, excludes_low=True),
        meaning="n of IEEE C57.91: the top-oil rise goes as total loss to this power.",
    ),
    _number(
        "winding_exponent",
        default=0.8,
        bounds=Range(0, 2, excludes_low=True),
        meaning="m of IEEE C57.91: the hot-spot rise goes as current to twice this power.",
    ),
    Field(
        "insulation",
        "choice",
        "Thermally upgraded paper, or plain kraft paper.",
        default="upgraded",
        choices=("upgraded", "kraft"),
    ),
    _number(
        "replacement_cost",
        unit="currency",
        default=DEFAULT_REPLACEMENT_COST,
        bounds=NOT_NEGATIVE,
        meaning="What the whole insulation life is worth.",
    ),
    _number(
        "life_h",
        unit="h",
        default=180_000.0,
        bounds=POSITIVE,
        usual=Usual(200, below="years"),
        meaning="Insulation life at the reference hot spot.",
    ),
    _number(
        "initial_top_oil_c",
        unit="°C",
        bounds=_TEMPERATURE,
        meaning="Top oil at the start, unless the horizon is `cyclic`. "
        "Blank takes the cyclic temperature without devices.",
    ),
    _number(
        "target_top_oil_c",
        unit="°C",
        bounds=_TEMPERATURE,
        meaning="Top oil to end at, on a `target` horizon. Blank takes the initial temperature.",
    ),
    _number(
        "target_cost_per_k",
        unit="currency/K",
        bounds=NOT_NEGATIVE,
        meaning="Cost of ending above the target. "
        "Blank takes the aging cost of one more kelvin there.",
    ),
)

TRANSFORMERS = TableSpec(
    "transformers",
    "transformer",
    "Two-winding transformers. They age.",
    (
        _name("transformer", meaning="Name."),
        _name("from_bus", meaning="The primary side."),
        _name("to_bus", meaning="The secondary side."),
        _needed(
            "kva", unit="kVA", bounds=POSITIVE, usual=Usual(4, 1e6, "MVA", "VA"), meaning="Rating."
        ),
        _needed("r_pct", unit="%", bounds=Range(0, 100), meaning="Resistance on its own rating."),
        _needed(
            "x_pct",
            unit="%",
            bounds=Range(0, 100),
            usual=Usual(0.25, below="per unit"),
            meaning="Reactance on its own rating.",
        ),
        _number(
            "tap_pu",
            unit="pu",
            default=1.0,
            bounds=Range(0.5, 1.5),
            meaning="Multiplies the secondary voltage: 1.05 raises it by 5%.",
        ),
        *THERMAL_FIELDS,
    ),
    overrides=("kva", *(field.name for field in THERMAL_FIELDS)),
)

LOADS = TableSpec(
    "loads",
    "load",
    "Whatever draws or gives power and is not scheduled.",
    (
        _name("load", meaning="Name."),
        _name("bus", meaning="Where it connects."),
        _needed("p_kw", unit="kW", usual=_LOAD_KW, meaning="Real power. Negative for generation."),
        _needed("q_kvar", unit="kvar", meaning="Reactive power. Positive for a lagging load."),
        Field("profile", "name", "The column of `profiles` that multiplies both."),
    ),
    overrides=("p_kw", "q_kvar", "profile"),
)

PVS = TableSpec(
    "pvs",
    "PV",
    "PV units, which can curtail and give reactive power.",
    (
        _name("pv", meaning="Name."),
        _DEVICE_BUS,
        _needed(
            "kva",
            unit="kVA",
            bounds=NOT_NEGATIVE,
            usual=_PLANT_KW,
            meaning="Inverter rating, and output in full sun.",
        ),
        Field(
            "profile",
            "name",
            "The column of `profiles` that gives available power over `kva`. "
            "Blank takes the irradiance.",
        ),
    ),
)

EVS = TableSpec(
    "evs",
    "EV",
    "One row per stay. Give either `energy_kwh`, or `battery_kwh` and `min_kwh`.",
    (
        _name("ev", meaning="Name. The stays of one EV share it."),
        _DEVICE_BUS,
        Field("arrive", "moment", "A stamp, or a clock time that repeats daily.", required=True),
        Field("depart", "moment", "A stamp, or a clock time that repeats daily.", required=True),
        _needed(
            "max_kw", unit="kW", bounds=NOT_NEGATIVE, usual=_SMALL_KW, meaning="Fastest charging."
        ),
        _number(
            "charger_kva",
            unit="kVA",
            default=Derived("max_kw"),
            bounds=NOT_NEGATIVE,
            meaning="Limit on real and reactive power together.",
        ),
        _number(
            "efficiency", default=1.0, bounds=SHARE, meaning="Energy stored over energy drawn."
        ),
        _number(
            "energy_kwh",
            unit="kWh",
            bounds=NOT_NEGATIVE,
            usual=_EV_KWH,
            meaning="What the stay delivers to the battery, exactly.",
        ),
        _number("battery_kwh", unit="kWh", bounds=POSITIVE, usual=_EV_KWH, meaning="Capacity."),
        _number("min_kwh", unit="kWh", bounds=NOT_NEGATIVE, meaning="Least charge at departure."),
        _number(
            "trip_kwh",
            unit="kWh",
            default=0.0,
            bounds=NOT_NEGATIVE,
            meaning="Used before the next stay.",
        ),
        _number(
            "initial_kwh",
            unit="kWh",
            bounds=NOT_NEGATIVE,
            meaning="Charge at the start. Blank makes it equal the charge at the end.",
        ),
        _number(
            "discharge_kw",
            unit="kW",
            default=0.0,
            bounds=NOT_NEGATIVE,
            meaning="Fastest discharge to the grid.",
        ),
    ),
    unique_names=False,
)

BATTERIES = TableSpec(
    "batteries",
    "battery",
    "Stationary storage.",
    (
        _name("battery", meaning="Name."),
        _DEVICE_BUS,
        _needed(
            "kwh",
            unit="kWh",
            bounds=POSITIVE,
            usual=Usual(0.2, 2e6, "MWh", "Wh"),
            meaning="Capacity.",
        ),
        _needed(
            "kw",
            unit="kW",
            bounds=NOT_NEGATIVE,
            usual=_PLANT_KW,
            meaning="Fastest charge and discharge.",
        ),
        _number(
            "kva",
            unit="kVA",
            default=Derived("kw"),
            bounds=NOT_NEGATIVE,
            meaning="Limit on real and reactive power together.",
        ),
        _number("efficiency", default=1.0, bounds=SHARE, meaning="Each way."),
        _number("min_kwh", unit="kWh", default=0.0, bounds=NOT_NEGATIVE, meaning="Least charge."),
        _number(
            "initial_kwh",
            unit="kWh",
            bounds=NOT_NEGATIVE,
            meaning="Charge at the start. Blank makes it equal the charge at the end.",
        ),
        _number(
            "wear_per_mwh",
            unit="currency/MWh",
            default=0.0,
            bounds=NOT_NEGATIVE,
            meaning="Cost of the energy discharged.",
        ),
    ),
)

PROFILES = TableSpec(
    "profiles",
    "",
    "Shapes for loads and PV.",
    (),
    other_columns=_number(
        "one per profile", usual=Usual(high=20, above="percent or kW"), meaning="Multiplier."
    ),
)

METERED_KW = TableSpec(
    "metered_kw",
    "",
    "Measured loads. Reactive power follows each load's power factor.",
    (),
    other_columns=_number("one per load", unit="kW", usual=_LOAD_KW, meaning="Real power."),
)

PRICES = TableSpec(
    "prices",
    "",
    "Prices at the substation.",
    (
        _needed(
            "price_per_mwh",
            unit="currency/MWh",
            usual=Usual(1.5, below="currency/kWh"),
            meaning="Price of real power.",
        ),
        _number(
            "price_per_mvarh",
            unit="currency/Mvarh",
            meaning="Price of reactive power. Without it, see `reactive_ratio`.",
        ),
        Field("location", "name", "The node or zone, where the table holds several."),
    ),
)

WEATHER = TableSpec(
    "weather",
    "",
    "Without it the air is at 30 °C and there is no sun.",
    (
        _needed(
            "ambient_c",
            unit="°C",
            bounds=Range(-90, 150),
            usual=Usual(high=52, above="°F"),
            meaning="Air temperature.",
        ),
        _number(
            "irradiance_pu",
            unit="pu",
            usual=Usual(high=1.5, above="W/m²"),
            meaning="Sunshine over 1,000 W/m². PV can give this share of its `kva`, at most all.",
        ),
    ),
)

NETWORK_TABLES = (BUSES, LINES, TRANSFORMERS, LOADS)
DEVICE_TABLES = (EVS, PVS, BATTERIES)
SERIES_TABLES = (PRICES, WEATHER, PROFILES, METERED_KW)
TABLES = {spec.name: spec for spec in (*NETWORK_TABLES, *SERIES_TABLES, *DEVICE_TABLES)}
