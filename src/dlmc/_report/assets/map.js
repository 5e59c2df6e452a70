// Colors the feeder map as `layer_map` in layers.py does, and lets a click select a bus.
"use strict";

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

function selectionRing() {
  const bus = DATA.places.nodeBus[selection.node];
  return {
    x: [DATA.places.x[bus]],
    y: [DATA.places.y[bus]],
    mode: "markers",
    hoverinfo: "skip",
    cliponaxis: false,
    marker: { symbol: "circle-open", size: 24, color: DATA.ink, line: { width: 2 } },
  };
}

function showMap() {
  const isNew = !byId("map").data;
  const layer = DATA.layers[selection.layer];
  const byPhase = layer.about === "bus" && selection.phase !== null;
  const phase = byPhase ? `, phase ${DATA.places.phases[selection.phase]}` : "";
  // The same `uirevision` keeps the reader's zoom.
  const layout = { ...structuredClone(DATA.map.layout), uirevision: "feeder" };
  layout.title.text = `${layer.label} at ${DATA.times[selection.step]}${phase}${modeSuffix()}`;
  draw("map", { data: [...DATA.map.data, mapMarkers(layer), selectionRing()], layout });
  if (!isNew) return;
  byId("map").on("plotly_click", ({ points: [point] }) => {
    const choose = DATA.layers[selection.layer].about === "bus" ? selectNode : selectTransformer;
    choose(point.customdata);
  });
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
follow(["layer", "phase"], showMapChoices);
