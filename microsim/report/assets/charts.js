const axis = {
  automargin: true, gridcolor: "#e6ebef", zerolinecolor: "#8795a1", exponentformat: "none", ticklabeloverflow: "allow",
  separatethousands: true, ticks: "outside", ticklen: 4, tickcolor: "#d9e0e6", title: { standoff: 8, font: { size: 12 } },
};
const template = {
  layout: {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#33404d" },
    margin: { l: 10, r: 20, t: 14, b: 10 },
    legend: { orientation: "h", xref: "container", x: 0, yref: "container", y: 1, yanchor: "top", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
    xaxis: axis,
    yaxis: axis,
  },
};
// The buttons are listed, so that none that sends a chart elsewhere can appear.
const config = { displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };

function drawChart(box, { data, layout }) {
  return Plotly.react(box, data, { ...layout, template, width: box.clientWidth, height: box.clientHeight }, config);
}

function fit() {
  for (const box of document.querySelectorAll(".chart")) {
    if (box.layout && box.layout.width !== box.clientWidth) Plotly.relayout(box, { width: box.clientWidth });
  }
}
addEventListener("resize", fit);
