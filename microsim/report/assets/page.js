const specs = JSON.parse(document.getElementById("specs").textContent);
const boxes = [...document.querySelectorAll(".chart")];
const axis = {
  automargin: true, gridcolor: "#e6ebef", zerolinecolor: "#8795a1", exponentformat: "none",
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

function fit() {
  for (const box of boxes) {
    if (box.layout && box.layout.width !== box.clientWidth) Plotly.relayout(box, { width: box.clientWidth });
  }
}

function setPrinting(printing) {
  document.body.classList.toggle("printing", printing);
  fit();
}

Promise.all(
  boxes.map((box, index) => {
    const { data, layout } = specs[index];
    return Plotly.newPlot(box, data, { ...layout, template, width: box.clientWidth, height: box.clientHeight }, config);
  }),
).then(() => { document.body.dataset.drawn = boxes.length; });
addEventListener("resize", fit);
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
