"use strict";

const questions = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
// More values than this get a list, and not a button each.
const MOST_BUTTONS = 8;
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [420, 250, 52, 20, 12, 26];

function add(parent, tag, attributes = {}, text = "") {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const element = document.createElementNS(space, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function drawChart(parent, chart, curve, finding) {
  const figure = add(parent, "figure");
  add(figure, "h3", {}, chart.heading);
  const label = `${chart.heading}. ${finding}`;
  const svg = add(figure, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label });
  const years = chart.baseline.year;
  const [first, last, top] = [years[0], years.at(-1), chart.ticks.at(-1)[0]];
  const x = (year) => LEFT + ((WIDTH - LEFT - RIGHT) * (year - first)) / Math.max(last - first, 1);
  const y = (value) => HEIGHT - BOTTOM - ((HEIGHT - TOP - BOTTOM) * value) / top;
  for (const [value, text] of chart.ticks) {
    add(svg, "line", { x1: LEFT, x2: WIDTH - RIGHT, y1: y(value), y2: y(value), class: "grid" });
    add(svg, "text", { x: LEFT - 6, y: y(value) + 5, "text-anchor": "end" }, text);
  }
  const step = years.length > 30 ? 10 : 5;
  for (const year of years.filter((one) => one % step === 0)) {
    add(svg, "text", { x: x(year), y: HEIGHT - 6, "text-anchor": "middle" }, year);
  }
  for (const [own, name] of [[curve, "scenario"], [chart.baseline, "baseline"]]) {
    const points = (values) => values.map((value, i) => `${x(own.year[i])},${y(value)}`);
    const band = [...points(own.low), ...points(own.high).reverse()];
    add(svg, "polygon", { points: band.join(" "), class: name });
    add(svg, "polyline", { points: points(own.median).join(" "), class: name });
  }
}

function showScenario() {
  const question = questions[byId("question").value];
  const chosen = [...new FormData(byId("controls")).values()].join();
  const scenario = question.scenarios.find((one) => one.choices.join() === chosen);
  byId("missing").hidden = Boolean(scenario);
  byId("results").hidden = !scenario;
  if (!scenario) return;
  byId("results").dataset.scenario = scenario.name;
  byId("finding").textContent = scenario.finding;
  byId("caution").textContent = scenario.caution;
  byId("charts").replaceChildren();
  question.charts.forEach((chart, i) => drawChart(byId("charts"), chart, scenario.curves[i], scenario.finding));
  byId("rows").replaceChildren();
  for (const [period, ...cells] of scenario.rows) {
    const row = add(byId("rows"), "tr");
    add(row, "th", { scope: "row" }, period);
    for (const [number, share, likely] of cells) {
      const cell = add(row, "td", { class: "n" });
      add(cell, "b", {}, number);
      cell.append(share ? ` (${share})` : "");
      add(cell, "small", {}, likely);
    }
  }
}

function showQuestion() {
  const question = questions[byId("question").value];
  const choices = question.scenarios[question.first].choices;
  byId("against").textContent = question.against;
  byId("controls").replaceChildren();
  question.controls.forEach((control, i) => {
    const group = add(byId("controls"), "fieldset");
    add(group, "legend", {}, control.name);
    if (control.options.length > MOST_BUTTONS) {
      const list = add(group, "select", { name: i, "aria-label": control.name });
      control.options.forEach((text, value) => add(list, "option", { value }, text));
      list.value = choices[i];
      return;
    }
    control.options.forEach((text, value) => {
      const label = add(group, "label");
      add(label, "input", { type: "radio", name: i, value }).checked = value === choices[i];
      label.append(text);
    });
  });
  showScenario();
}

if (questions.length) {
  byId("question").addEventListener("change", showQuestion);
  byId("controls").addEventListener("change", showScenario);
  showQuestion();
}
