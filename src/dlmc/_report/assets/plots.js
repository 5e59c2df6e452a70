// Draws figures, and keeps them the size of their boxes on screen and on paper.
"use strict";

const MAP_TOOLS = ["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"];

const byId = (id) => document.getElementById(id);

/** Text that Plotly shows as it is, like `literal` in style.py. */
const literal = (text) => text.replace(/[&<>%$]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function draw(id, figure) {
  const isMap = "dragmode" in figure.layout;
  return Plotly.react(byId(id), figure.data, figure.layout, {
    displaylogo: false,
    responsive: true,
    showTips: false,
    displayModeBar: isMap || "hover",
    modeBarButtons: [[...(isMap ? MAP_TOOLS : []), "toImage"]],
    toImageButtonOptions: { filename: id, scale: 2 },
  });
}

// A browser does not wait for the figures to follow its print layout, so they go there first.
function fitToPaper(printing) {
  document.body.classList.toggle("printing", printing);
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    if (plot.offsetParent) Plotly.relayout(plot, { autosize: true });
  }
}

addEventListener("beforeprint", () => fitToPaper(true));
addEventListener("afterprint", () => fitToPaper(false));
for (const [id, figure] of Object.entries(FIGURES)) draw(id, figure);
