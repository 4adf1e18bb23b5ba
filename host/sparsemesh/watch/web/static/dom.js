// Making elements. Text enters the page only through append() and textContent, so no name can become markup.
"use strict";

const $ = id => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "onclick") element.addEventListener("click", value);
    else element.setAttribute(name, value);
  }
  element.append(...children.filter(Boolean));
  return element;
}

const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const pair = ([name, value]) => html("div", {class: "pair"}, html("span", {}, name), html("span", {}, value));
const tag = ([text, level]) => html("span", {class: `tag ${level}`}, text);

// Hides the element if there is no text.
function say(id, text) {
  $(id).textContent = text;
  $(id).hidden = !text;
}

// Fills an element only when its data have changed, so that an update closes no menu and drops no selection.
const filledFrom = new Map();
function fill(id, data, makeChildren) {
  const text = JSON.stringify(data);
  if (filledFrom.get(id) !== text) $(id).replaceChildren(...makeChildren());
  filledFrom.set(id, text);
}

const SHORT_TIME = {month: "short", day: "numeric", hour: "numeric", minute: "2-digit"};
const FULL_TIME = {...SHORT_TIME, year: "numeric", second: "2-digit", timeZoneName: "short"};
const shortTime = new Intl.DateTimeFormat(undefined, SHORT_TIME).format;
const fullTime = new Intl.DateTimeFormat(undefined, FULL_TIME).format;

const PATIENCE_MS = 15000;
const loaded = new Promise(resolve => addEventListener("load", resolve));  // with Plotly, and all of a file's charts

// A page that is one file holds the server's answers.
const kept = path => document.querySelector(`script[data-path="${path}"]`);

async function ask(path) {
  if (kept("overview")) {
    if (path !== "overview") await loaded;
    return JSON.parse(kept(path).textContent);
  }
  let response, text;
  try {
    response = await fetch(path, {signal: AbortSignal.timeout(PATIENCE_MS)});
    text = await response.text();
  } catch {
    throw new Error("The server does not answer. Is watch still running?");
  }
  if (!response.ok) throw new Error(text);
  return JSON.parse(text);
}
