"use strict";
// The report's data as objects, and what the parts of the page share.

const report = JSON.parse(document.getElementById("data").textContent);
const { sites } = report;
const siteOfNode = new Map(sites.flatMap((site) => site.nodes.map((node) => [node, site])));
const siteNamed = d3.index(sites, (site) => site.name);
for (const site of sites) site.fullest = d3.greatest(site.use, ([, share]) => share) ?? ["cpu", 0];

// How near a round trip is to its bound. Each key is a colour of the style sheet.
const BANDS = new Map([
  ["easy", "up to 50% of the bound"],
  ["fair", "to 80%"],
  ["tight", "to 100%"],
  ["bad", "over it"],
  ["free", "no bound"],
]);

function bandOf(rtt, bound) {
  if (rtt === null || bound === null) return "free";
  if (rtt > bound + 1e-3) return "bad";
  return rtt > 0.8 * bound ? "tight" : rtt > 0.5 * bound ? "fair" : "easy";
}

function readClient([name, x, y, node, site, rtt, bound, heads]) {
  return { name, x, y, node, site: sites[site], rtt, bound, heads, band: bandOf(rtt, bound) };
}

const workloads = report.workloads.map((row) => {
  const [kind, namespace, name, status, nodes, mean, max, note, message, change, rows, servers] = row;
  const clients = rows.map(readClient);
  // An application lists its one user once for each component.
  const people = kind === "EdgeApplication"
    ? d3.sort(clients, (client) => client.rtt ?? Infinity).slice(0, 1)
    : clients;
  const label = namespace === "default" ? name : `${namespace}/${name}`;
  const stock = servers.map(([site, idle, starting, inUse]) => ({ site, idle, starting, inUse }));
  return { kind, label, status, nodes, mean, max, note, message, change, clients, people, stock };
});

const idleAt = d3.rollup(workloads.flatMap((workload) => workload.stock), (all) => d3.sum(all, (each) => each.idle), (each) => each.site);
for (const site of sites) site.idle = idleAt.get(site.name) ?? 0;

// A fleet's users are workloads of their own.
const everyone = workloads.flatMap((workload) => (workload.kind === "VRFleet" ? [] : workload.people));

const whole = d3.format(",");
const percent = d3.format(".0%");
const ms = (value) => (value === null || value === undefined ? "–" : value.toFixed(1));
const heads = (clients) => d3.sum(clients, (client) => client.heads);
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const cut = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const find = (selector) => document.querySelector(selector);

// Strings become text nodes, so no name is ever read as markup.
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}
