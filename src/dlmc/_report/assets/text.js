// Numbers and names as people read them. Names only ever enter the page as text nodes.
"use strict";

const formats = [];

/** With thousands marked and a true minus, like `number` in wording.py. */
function number(value, decimals = 2) {
  formats[decimals] ??= new Intl.NumberFormat("en-US", {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
  });
  const text = Math.abs(value) < 1e9 ? formats[decimals].format(value) : value.toExponential(3);
  return text.replace(/^-(?=[0.]*$)/, "").replace("-", "−");
}

function nodeName(node) {
  const { buses, phases, nodeBus, nodePhase } = DATA.places;
  const bus = buses[nodeBus[node]];
  return phases[0] === "all" ? bus : `${bus} phase ${phases[nodePhase[node]]}`;
}

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

/** Fill a group with a button for each [value, label]. With nothing to choose, it is hidden. */
function showChoice(id, options, chosen, choose) {
  const group = byId(id);
  const hadFocus = group.contains(document.activeElement);
  const buttons = options.map(([value, label]) =>
    element("button", label, { ariaPressed: value === chosen, onclick: () => choose(value) }),
  );
  group.replaceChildren(...buttons);
  group.hidden = options.length < 2;
  if (hadFocus) group.querySelector("[aria-pressed=true]").focus({ preventScroll: true });
}
