// The transformers, ranked by the life that they lose.
"use strict";

function rankingRow(unit, mostLostH) {
  const of = (column) => shownDay().transformers[column][unit];
  const cell = (column, decimals, bound = Infinity) =>
    element("td", number(of(column), decimals), { className: of(column) > bound ? "alarming" : "" });
  const lifeLost = cell("loss_of_life_h", 2, DATA.horizonH);
  lifeLost.classList.add("meter");
  lifeLost.style.setProperty("--share", of("loss_of_life_h") / mostLostH);
  const row = element("tr", "", { tabIndex: 0, onclick: () => selectTransformer(unit) });
  row.append(
    element("th", DATA.places.transformers[unit]),
    cell("kva", of("kva") % 1 ? 1 : 0),
    lifeLost,
    cell("aging_cost", 2),
    cell("peak_hot_spot_c", 1, DATA.ratedHotSpotC),
    cell("peak_loading_pu", 3),
  );
  return row;
}

function showRanking() {
  const { ranking, transformers } = shownDay();
  const mostLostH = transformers.loss_of_life_h[ranking[0]];
  byId("ranking").tBodies[0].replaceChildren(...ranking.map((unit) => rankingRow(unit, mostLostH)));
}

/** Mark the selected transformer's row, and scroll the list to it without moving the page. */
function markRanking() {
  const box = byId("ranking-box");
  const table = byId("ranking");
  table.querySelector("[aria-current]")?.removeAttribute("aria-current");
  const row = table.tBodies[0].rows[shownDay().ranking.indexOf(selection.transformer)];
  row.ariaCurrent = true;
  const top = row.offsetTop - box.scrollTop;
  if (top < table.tHead.offsetHeight || top + row.offsetHeight > box.clientHeight) {
    box.scrollTop = row.offsetTop - box.clientHeight / 2;
  }
}

if (byId("ranking")) {
  follow(["mode"], showRanking);
  follow(["mode", "transformer"], markRanking);
}
