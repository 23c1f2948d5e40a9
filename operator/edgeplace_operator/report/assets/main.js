// The headline figures, and drawing it all.

function percentile(clients, share) {
  let left = share * heads(clients);
  return d3.sort(clients, (client) => client.rtt).find((client) => (left -= client.heads) <= 0)?.rtt;
}

function drawFigures() {
  const placed = workloads.filter((workload) => workload.status === "Placed").length;
  const short = workloads.filter((workload) => workload.status !== "Ended").length - placed;
  const served = heads(everyone.filter((client) => client.node !== null));
  const timed = everyone.filter((client) => client.rtt !== null);
  const time = (share) => (timed.length ? `${ms(percentile(timed, share))} ms` : "–");
  const figures = [
    ["Placed", whole(placed)],
    ["Not placed in full", whole(short), short > 0],
    ["Clients served", `${whole(served)} of ${whole(heads(everyone))}`],
    ["Median round trip", time(0.5)],
    ["95th percentile", time(0.95)],
    ["Nodes", whole(siteOfNode.size)],
  ];
  find("#figures").append(...figures.map(([name, value, alarm]) =>
    element("div", "", element("dt", "", name), element("dd", alarm ? "alarm" : "", value))));
}

function drawAll() {
  map.resize();
  drawLatency();
  drawUse();
}

document.title = `${report.title} · edgeplace`;
find("#title").textContent = report.title;
find("#time").textContent = `${report.time.slice(0, 16).replace("T", " ")} UTC`;
drawFigures();
table.search();
new ResizeObserver(() => requestAnimationFrame(drawAll)).observe(find("#map"));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawAll);
