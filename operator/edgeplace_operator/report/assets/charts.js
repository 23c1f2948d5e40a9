// The two charts, by Observable Plot.

function drawLatency() {
  const [box, timed] = [find("#latency .chart"), everyone.filter((client) => client.rtt !== null)];
  const bands = [...BANDS.keys()].filter((band) => timed.some((client) => client.band === band));
  find("#latency .legend").replaceChildren(...bands.map((band) => {
    const dot = element("i", "dot");
    dot.style.background = colour(band);
    return element("span", "", dot, BANDS.get(band));
  }));
  if (!timed.length) return box.replaceChildren(element("p", "muted", "No client is served."));
  const slowest = d3.max(timed, (client) => client.rtt);
  const common = d3.sort(d3.rollups(timed, heads, (client) => client.bound), ([, count]) => -count);
  const bounds = common.map(([bound]) => bound).filter((bound) => bound !== null && bound <= 3 * slowest + 20);
  const most = Math.max(slowest, ...bounds.slice(0, 4), 1);
  const shown = bounds.slice(0, 4).filter((bound, n) => bounds.slice(0, n).every((other) => Math.abs(other - bound) > most / 12));
  const step = Math.max(d3.tickStep(0, most, 30), most > 8 ? 1 : 0);
  // A bin holds its upper end, so that a round trip at a bound is drawn within it.
  const bins = d3.flatRollup(timed, heads, (c) => Math.max(Math.ceil(c.rtt / step) - 1, 0), (c) => c.band)
    .map(([bin, band, clients]) => ({ from: bin * step, to: (bin + 1) * step, band, clients }));
  box.replaceChildren(Plot.plot({
    width: box.clientWidth, height: box.clientHeight, marginTop: 20, marginLeft: 34, marginBottom: 20, marginRight: 22,
    x: { domain: [0, most + step], label: null, ticks: 5, tickSize: 3, tickFormat: (value) => `${value} ms` },
    y: { label: "clients", labelArrow: false, grid: true, ticks: 4, tickSize: 0, tickFormat: (n) => (n % 1 ? "" : d3.format("~s")(n)) },
    color: { domain: bands, range: bands.map(colour) },
    marks: [
      Plot.rectY(bins, {
        x1: "from", x2: "to", y: "clients", fill: "band", order: bands, insetRight: 1,
        title: (bin) => `${whole(bin.clients)} up to ${ms(bin.to)} ms`,
      }),
      Plot.ruleX(shown, { strokeDasharray: "3 3", strokeOpacity: 0.6 }),
      Plot.text(shown, { x: (bound) => bound, text: (bound) => `≤${bound}`, frameAnchor: "top", dy: -13 }),
    ],
  }));
}

function drawUse() {
  const box = find("#use .chart");
  const busiest = d3.sort(sites.filter((site) => site.nodes.length), (site) => (site.down ? -9 : -site.fullest[1]));
  if (!busiest.length) return box.replaceChildren(element("p", "muted", "There is no node."));
  const longest = d3.max(busiest, (site) => cut(site.name, 18).length);
  const share = (site) => Math.min(site.fullest[1], 1);
  const words = (site) => (site.down ? "down" : `${percent(site.fullest[1])} ${cut(site.fullest[0].split("/").pop(), 9)}`);
  box.replaceChildren(Plot.plot({
    width: box.offsetWidth - 16, height: 19 * busiest.length, margin: 0, marginLeft: 12 + 6.8 * longest, marginRight: 76,
    x: { domain: [0, 1], axis: null },
    y: { type: "band", domain: busiest.map((site) => site.name), label: null, padding: 0.42, tickSize: 0, tickFormat: (name) => cut(name, 18) },
    marks: [
      Plot.barX(busiest, { y: "name", x1: 0, x2: 1, fill: colour("line"), rx: 3, title: describeSite }),
      Plot.barX(busiest, { y: "name", x1: 0, x2: share, fill: colour("site"), rx: 3, title: describeSite }),
      Plot.text(busiest, { y: "name", x: 1, text: words, textAnchor: "start", dx: 8 }),
    ],
  }));
}
