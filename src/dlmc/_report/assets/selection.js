// What the reader has chosen, and the views that follow it.
"use strict";

const selection = {
  ...DATA.first,
  transformer: DATA.days[DATA.first.mode].ranking[0],
  layer: "p_map",
  phase: null, // on the map; null is each bus's most extreme
  fullRange: false,
};
const views = [];
const changed = new Set();

const shownDay = () => DATA.days[selection.mode];
const modeSuffix = () => shownDay().label && ` · ${shownDay().label}`;

/** Call `show` whenever one of these parts of the selection changes. */
function follow(parts, show) {
  views.push({ parts, show });
}

/** Views catch up once a frame, so that dragging the slider never builds up a backlog. */
function select(choice) {
  const wasIdle = !changed.size;
  for (const part of Object.keys(choice)) changed.add(part);
  Object.assign(selection, choice);
  if (!wasIdle) return;
  byId("explorer").ariaBusy = true;
  requestAnimationFrame(() => {
    const stale = views.filter(({ parts }) => parts.some((part) => changed.has(part)));
    changed.clear();
    for (const { show } of stale) show();
    byId("explorer").ariaBusy = false;
  });
}

function nodesOf(bus) {
  return DATA.places.nodeBus.flatMap((at, node) => (at === bus ? [node] : []));
}

function selectNode(node) {
  const nearest = DATA.places.busTransformer[DATA.places.nodeBus[node]];
  select({ node, transformer: nearest ?? selection.transformer });
}

/** In the given phase if the bus has it, or else in its dearest. */
function selectBus(bus, phase = selection.phase) {
  const price = (node) => shownDay().series.p_total.at(selection.step, node);
  const nodes = nodesOf(bus).sort((one, other) => price(other) - price(one));
  if (nodes.length) selectNode(nodes.find((n) => DATA.places.nodePhase[n] === phase) ?? nodes[0]);
}

function selectTransformer(transformer) {
  selectBus(DATA.places.transformerBus[transformer]);
  select({ transformer });
}
