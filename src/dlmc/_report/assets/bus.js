// The selected bus: its name, its phases, and its prices at the selected time.
"use strict";

follow(["mode", "node"], () => {
  const { buses, phases, nodeBus, nodePhase } = DATA.places;
  const bus = nodeBus[selection.node];
  byId("bus-name").textContent = `Bus ${buses[bus]}${modeSuffix()}`;
  const options = nodesOf(bus).map((node) => [node, `Phase ${phases[nodePhase[node]]}`]);
  showChoice("bus-phase", options, selection.node, (node) => select({ node }));
});

follow(["mode", "node", "step"], () => {
  const { node, step } = selection;
  byId("readout-time").textContent = `${nodeName(node)} at ${DATA.times[step]}`;
  for (const cell of document.querySelectorAll("[data-series]")) {
    cell.textContent = shownDay().series[cell.dataset.series].text(step, node);
  }
});
