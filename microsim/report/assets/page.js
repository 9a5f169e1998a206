const specs = JSON.parse(document.getElementById("specs").textContent);
const boxes = [...document.querySelectorAll(".chart")];

function setPrinting(printing) {
  document.body.classList.toggle("printing", printing);
  fit();
}

Promise.all(boxes.map((box, index) => drawChart(box, specs[index]))).then(() => {
  document.body.dataset.drawn = boxes.length;
});
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
