"""Works a day's report as a reader does, and holds what it shows against the CSV files."""

import numpy as np
import pandas as pd

from support.browser import figure, point_at, settle
from support.results import COMPONENTS

PARTS = ["winding", "top_oil", "later_steps", "beyond_horizon"]


def rows(folder, table, **wanted):
    frame = pd.read_csv(folder / f"{table}.csv", dtype=dict.fromkeys(wanted, str))
    for column, value in wanted.items():
        frame = frame[frame[column] == value]
    assert len(frame)
    return frame.reset_index(drop=True)


def assert_shows(text, value):
    """The text is the value, to the digits that it has."""
    text = text.replace(",", "").replace("−", "-")
    digits, _, exponent = text.partition("e")
    last_digit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    assert abs(float(text) - value) <= 0.500001 * last_digit, (text, value)


def assert_curves(page, name, columns, decimals):
    traces = figure(page, name)["data"][: len(columns)]
    for trace, column in zip(traces, columns, strict=True):
        np.testing.assert_allclose(trace["y"], column, rtol=1e-11, atol=0.500001 * 10.0**-decimals)


def assert_bus_agrees(page, folder, bus, phase, step):
    """The table at one step, and the stacks through the day."""
    place = {"bus": bus, "phase": phase}
    split = rows(folder, "degradation_split", **place)
    for power in "pq":
        prices = rows(folder, f"{power}_dlmc", **place)
        for name in (*COMPONENTS, "total"):
            assert_shows(page.text_content(f"[data-series={power}_{name}]"), prices[name][step])
        assert_curves(page, f"{power}_dlmc", [prices[name] for name in (*COMPONENTS, "total")], 2)
        if page.locator(f"#{power}_degradation").count():
            parts = [split[f"{power}_{part}"] for part in PARTS]
            assert_curves(page, f"{power}_degradation", parts, 3)
    v_pu = rows(folder, "voltages", **place)["v_pu"][step]
    assert_shows(page.text_content("[data-series=v_pu]"), v_pu)
    assert prices["time"][step][11:16] in page.text_content("#time")


def cells(page, selector):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    return page.locator(f"{selector} tbody tr").evaluate_all(script)


def slide_to(page, step):
    page.fill("#step", str(step))
    settle(page)


def press(page, group, label):
    page.locator(f"#{group}").get_by_role("button", name=label, exact=True).click()
    settle(page)


def search(page, text):
    page.fill("#search", text)
    page.press("#search", "Enter")
    settle(page)


def markers(page):
    """The map's markers, by the name in their labels."""
    trace = figure(page, "map")["data"][-1]
    names, values = zip(*(text.split("<br>") for text in trace["text"]), strict=True)
    columns = {"x": trace["x"], "y": trace["y"], "rank": trace["marker"]["color"]}
    return pd.DataFrame({"value": [text.split()[0] for text in values], **columns}, index=names)


def click_marker(page, marker):
    """Gives the hover label."""
    label = point_at(page, "map", marker["x"], marker["y"])
    page.mouse.down()
    page.mouse.up()
    settle(page)
    return label
