// Colors the feeder map as `layer_map` in layers.py does, and lets a click select a bus.
"use strict";

const MOST_MARKERS = 1000;
const RING_PX = 12;
const SPECK = 1 / 32;

/** The nodes of the chosen phase, or else each bus's that is furthest from normal. */
function nodesOnMap(extremity) {
  const { nodeBus, nodePhase } = DATA.places;
  const shown = new Map();
  nodeBus.forEach((bus, node) => {
    if (selection.phase !== null && nodePhase[node] !== selection.phase) return;
    if (!shown.has(bus) || extremity(node) > extremity(shown.get(bus))) shown.set(bus, node);
  });
  return [...shown.values()];
}

function mapMarkers(layer) {
  const { places } = DATA;
  const { step } = selection;
  const { breaks, calm } = layer.scale;
  const grid = shownDay().series[layer.series];
  const base = layer.base ? shownDay().series[layer.base].at(step, 0) : 0;
  const isBus = layer.about === "bus";
  const items = isBus
    ? nodesOnMap((node) => Math.abs(grid.at(step, node) - base - layer.normal))
    : [...places.transformers.keys()];
  const points = items.map((item) => ({
    item,
    bus: (isBus ? places.nodeBus : places.transformerBus)[item],
    name: isBus ? nodeName(item) : places.transformers[item],
    rank: breaks.filter((edge) => edge <= grid.at(step, item) - base + 1e-9).length,
  }));
  points.sort((one, other) => Math.abs(one.rank - calm) - Math.abs(other.rank - calm));

  const trace = structuredClone(layer.markers);
  trace.x = points.map(({ bus }) => places.x[bus]);
  trace.y = points.map(({ bus }) => places.y[bus]);
  trace.customdata = points.map(({ item }) => item);
  trace.text = points.map(
    ({ item, name }) => `${literal(name)}<br>${grid.text(step, item)} ${literal(layer.unit)}`,
  );
  trace.marker.color = points.map(({ rank }) => rank);
  trace.marker.size = points.map(({ rank }) => layer.sizes[rank]);
  if (layer.base) {
    trace.marker.colorbar.ticktext = breaks.map(
      (edge) => `${number(base + edge)} (${edge < 0 ? "−" : "+"}${Math.abs(edge)})`,
    );
  }
  return trace;
}

/**
 * Thousands of markers would slow the slider, so one shape paints all those of a class. Each dot
 * is the thick outline of a tiny square. Undrawn markers give the legend and answer the pointer.
 */
function paintedAsShapes(markers, { scale, sizes }) {
  const { x, y, marker } = markers;
  const paths = new Map();
  marker.color.forEach((rank, i) => {
    const dot = `M${x[i]},${y[i]}H${x[i] + SPECK}V${y[i] + SPECK}H${x[i]}Z`;
    paths.set(rank, (paths.get(rank) ?? "") + dot);
  });
  return {
    traces: [
      { ...markers, x: [null], y: [null] },
      { ...markers, marker: { color: DATA.ink, size: marker.size, maxdisplayed: 1, opacity: 0 } },
    ],
    shapes: [...paths].map(([rank, path]) => ({
      type: "path",
      path,
      line: { color: scale.colors[rank], width: sizes[rank] },
    })),
  };
}

function selectionRing() {
  const bus = DATA.places.nodeBus[selection.node];
  return {
    type: "circle",
    ...{ xsizemode: "pixel", xanchor: DATA.places.x[bus], x0: -RING_PX, x1: RING_PX },
    ...{ ysizemode: "pixel", yanchor: DATA.places.y[bus], y0: -RING_PX, y1: RING_PX },
    line: { color: DATA.ink, width: 2 },
  };
}

function showMap() {
  const isNew = !byId("map").data;
  const layer = DATA.layers[selection.layer];
  const byPhase = layer.about === "bus" && selection.phase !== null;
  const phase = byPhase ? `, phase ${DATA.places.phases[selection.phase]}` : "";
  const layout = structuredClone(byId("map").layout ?? DATA.map.layout); // keeps the reader's zoom
  layout.title.text = `${layer.label} at ${DATA.times[selection.step]}${phase}${modeSuffix()}`;
  const markers = mapMarkers(layer);
  const { traces, shapes } = DATA.places.buses.length > MOST_MARKERS
    ? paintedAsShapes(markers, layer)
    : { traces: [markers], shapes: [] };
  layout.shapes = [...shapes, selectionRing()];
  draw("map", { data: [...DATA.map.data, ...traces], layout });
  if (!isNew) return;
  byId("map").on("plotly_click", ({ points: [point] }) => {
    const choose = DATA.layers[selection.layer].about === "bus" ? selectNode : selectTransformer;
    choose(point.customdata);
  });
}

/** Pan to the selected bus if the reader's zoom has left it out. */
function bringIntoView() {
  const bus = DATA.places.nodeBus[selection.node];
  const moves = ["x", "y"].flatMap((axis) => {
    const [low, high] = byId("map").layout[`${axis}axis`].range;
    const [at, half] = [DATA.places[axis][bus], (high - low) / 2];
    return at < low || at > high ? [[`${axis}axis.range`, [at - half, at + half]]] : [];
  });
  if (moves.length) Plotly.relayout("map", Object.fromEntries(moves));
}

function showMapChoices() {
  const layers = Object.entries(DATA.layers).map(([name, { label }]) => [name, label]);
  showChoice("layer", layers, selection.layer, (layer) => select({ layer }));
  const { phases } = DATA.places;
  const byPhase = phases.length > 1 && DATA.layers[selection.layer].about === "bus";
  const options = [[null, "Worst phase"], ...phases.entries()];
  showChoice("map-phase", byPhase ? options : [], selection.phase, (phase) => {
    select({ phase });
    selectBus(DATA.places.nodeBus[selection.node]);
  });
}

follow(["mode", "step", "node", "layer", "phase"], showMap);
follow(["node"], bringIntoView);
follow(["layer", "phase"], showMapChoices);
