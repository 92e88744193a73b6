// Each bias's part of the page lies packed in #views. This unpacks one and puts it in place.
const views = JSON.parse(document.getElementById("views").textContent);
const list = document.getElementById("bias");
const each = (selector, act) => document.querySelectorAll(selector).forEach(act);

async function show(point) {
  list.value = point;
  const bytes = Uint8Array.from(atob(views[point]), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const view = await new Response(stream).json();
  if (list.value !== point) return; // Another was chosen meanwhile.
  for (const part of ["summary", "plots", "elements"]) {
    document.getElementById(part).innerHTML = view[part];
  }
  each(".where", (place) => (place.textContent = view.where));
  each("[data-point]", (cell) => cell.classList.toggle("chosen", cell.dataset.point === point));
  each("[data-value-of]", (label) => {
    const [text, doubtful] = view.labels[label.dataset.valueOf] ?? [];
    if (text === undefined) return;
    label.textContent = text;
    label.classList.toggle("doubtful", doubtful);
  });
}

function step(by) {
  const option = list.options[list.selectedIndex + by];
  if (option) show(option.value);
}

each("[data-point]", (cell) => (cell.onclick = () => show(cell.dataset.point)));
each("[data-goes-to]", (button) => (button.onclick = () => show(button.dataset.goesTo)));
each("[data-step]", (button) => (button.onclick = () => step(Number(button.dataset.step))));
list.onchange = () => show(list.value);
show(list.value);
