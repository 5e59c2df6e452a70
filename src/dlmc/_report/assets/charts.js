// Fills the charts of charts.py with the values of the selected bus and transformer.
"use strict";

const cursor = () => ({ x0: selection.step - 0.5, x1: selection.step + 0.5 });
const CURSOR = { type: "rect", yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 } };

/** Draw a chart over time, with the selected step shaded. A click on it selects a step. */
function drawOverTime(id, figure) {
  const isNew = !byId(id).data;
  const { data, layout } = structuredClone(figure);
  const shade = { ...CURSOR, ...cursor(), fillcolor: DATA.ink, opacity: 0.08 };
  layout.shapes = [shade, ...(layout.shapes ?? [])];
  if (selection.fullRange) {
    delete layout.yaxis.range;
    delete layout.annotations;
  }
  if (!data.length) sayInstead(layout, "No devices behind this transformer");
  draw(id, { data, layout });
  if (!isNew) return;
  byId(id).on("plotly_click", ({ points }) => select({ step: points[0].pointIndex }));
  follow(["step"], () => {
    const { x0, x1 } = cursor();
    Plotly.relayout(id, { "shapes[0].x0": x0, "shapes[0].x1": x1 });
  });
}

function sayInstead(layout, text) {
  layout.xaxis.visible = layout.yaxis.visible = layout.shapes[0].visible = false;
  layout.annotations = [{ ...DATA.spikeNote, text, xref: "paper", x: 0.5, y: 0.5, borderwidth: 0 }];
}

function filled({ about, figure, ranges }) {
  const element = about === "bus" ? selection.node : selection.transformer;
  const name = about === "bus" ? nodeName(element) : DATA.places.transformers[element];
  const fill = about === "devices" ? deviceTraces : withValues;
  const data = figure.data.flatMap((trace) => fill({ ...trace, x: DATA.times }, element));
  const layout = structuredClone(figure.layout);
  layout.title.text += ` · ${literal(name)}`;
  const ends = ranges[selection.mode]?.curve(element);
  if (ends?.every(Number.isFinite)) cutSpikes(data, layout, ends);
  return { data, layout };
}

function withValues(trace, element) {
  const day = DATA.days[trace.meta.mode ?? selection.mode];
  return { ...trace, y: day.series[trace.meta.series].curve(element) };
}

function deviceTraces(pattern, transformer) {
  const { names, kinds, behind, series } = shownDay().schedules;
  return behind[transformer]
    .filter((row) => kinds[row] === pattern.legendgroup)
    .map((row, position) => ({
      ...pattern,
      y: series[pattern.meta.series].curve(row),
      hovertemplate: literal(names[row]) + pattern.hovertemplate,
      showlegend: position === 0,
    }));
}

/** Set the axis, and name the furthest value past each end, like `cut_spikes` in spikes.py. */
function cutSpikes(traces, layout, ends) {
  const points = traces.flatMap(({ name, y }) => y.map((value, step) => ({ name, value, step })));
  layout.yaxis.range = ends;
  layout.annotations = [[-1, "▼"], [1, "▲"]].flatMap(([sign, arrow], y) => {
    const { name, value, step } = points.reduce((a, b) => (sign * b.value > sign * a.value ? b : a));
    if (sign * value <= sign * ends[y]) return [];
    const xanchor = step < DATA.times.length / 2 ? "left" : "right";
    return { ...DATA.spikeNote, text: `${arrow} ${name} ${number(value)}`, x: step, y, xanchor };
  });
}

for (const id of Object.keys(shownDay().overview)) {
  follow(["mode", "fullRange"], () => {
    const figure = structuredClone(shownDay().overview[id]);
    figure.layout.title.text += modeSuffix();
    drawOverTime(id, figure);
  });
}
for (const [id, chart] of Object.entries(DATA.charts)) {
  const parts = chart.about === "bus" ? ["mode", "node", "fullRange"] : ["mode", "transformer"];
  if (byId(id)) follow(parts, () => drawOverTime(id, filled(chart)));
}
