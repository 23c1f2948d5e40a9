// The map. It is a canvas, since tens of thousands of clients are too many for SVG.

const map = (() => {
  const canvas = find("canvas");
  const pen = canvas.getContext("2d");
  const PADDING = 46;
  const MOST_LINES = 4000;
  const land = landPath();
  const crowd = gather(everyone);
  const mostPods = d3.max(sites, (site) => site.pods) || 1;
  const bySize = d3.sort(sites, (site) => -site.pods - Math.sign(site.nodes.length));
  const zoom = d3.zoom().on("zoom", ({ transform }) => ((view = transform), redraw()));
  let view = d3.zoomIdentity;
  let [width, height, widest, frame] = [0, 0, 1, 0];
  let selected = null;

  function landPath() {
    const path = new Path2D();
    for (const steps of report.land) {
      let [x, y] = steps;
      path.moveTo(x, y);
      for (let n = 2; n < steps.length; n += 2) path.lineTo((x += steps[n]), (y += steps[n + 1]));
      path.closePath();
    }
    return path;
  }

  // Clients that would be drawn alike become one mark.
  function gather(clients) {
    const marks = new Map();
    for (const client of clients) {
      if (client.x === null || !client.heads) continue;
      const key = `${client.x} ${client.y} ${client.band} ${client.site?.name}`;
      if (marks.has(key)) marks.get(key).heads += client.heads;
      else marks.set(key, { ...client });
    }
    return [...marks.values()];
  }

  function fitted(points, most) {
    const [left = 0, right = 0] = d3.extent(points, (point) => point.x);
    const [top = 0, bottom = 0] = d3.extent(points, (point) => point.y);
    const scale = Math.min(
      (width - 2 * PADDING) / (right - left), (height - 2 * PADDING) / (bottom - top), most);
    return d3.zoomIdentity.translate(width / 2, height / 2 - 8).scale(scale)
      .translate(-(left + right) / 2, -(top + bottom) / 2);
  }

  const overview = () => fitted([...sites, ...crowd], Math.max(width, height) / 20000);
  const hostsOf = (workload) => [
    ...workload.nodes.map((node) => siteOfNode.get(node)),
    ...workload.stock.map((each) => siteNamed.get(each.site)),
  ].filter(Boolean);
  const at = (point) => view.apply([point.x, point.y]);
  const inSight = (point) => Math.abs(view.applyX(point.x) - width / 2) < width / 2 + 9 &&
    Math.abs(view.applyY(point.y) - height / 2) < height / 2 + 9;
  const crowding = Math.min(1, Math.sqrt(36 / sites.length));
  const radius = (site) => (site.nodes.length
    ? Math.max(2.5, (6 + 8 * Math.sqrt(site.pods / mostPods)) * crowding * Math.min(1, 0.35 + width / 1200))
    : 2.5);

  function move(target, animated) {
    const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
    const selection = d3.select(canvas).interrupt();
    (animated && !calm ? selection.transition().duration(450) : selection).call(zoom.transform, target);
  }

  function focus(animated) {
    const points = selected ? [...selected.marks, ...selected.hosts] : [];
    if (points.length && !selected.hosts.length) {  // Show how far it is to a node.
      const away = (site) => Math.hypot(site.x - points[0].x, site.y - points[0].y);
      points.push(d3.least(sites.filter((site) => site.nodes.length), away) ?? points[0]);
    }
    // Near enough to tell towns apart, but not so near that the coast is seen to be coarse.
    const region = report.geographic ? Math.min((width * report.unit) / 2500, 0.6) : 0;
    move(points.length ? fitted(points, Math.max(region, 3 * widest)) : overview(), animated);
  }

  function redraw() {
    frame ||= requestAnimationFrame(draw);
  }

  function draw() {
    frame = 0;
    const ratio = canvas.width / width;
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.lineJoin = pen.lineCap = "round";
    pen.font = `600 11px ${getComputedStyle(canvas).fontFamily}`;
    drawGround();
    const density = Math.min(1, 30 / Math.sqrt(crowd.length));
    if (selected) drawPaths(selected.marks, 0.9, 1.6);
    else drawPaths(crowd, 0.08 + 0.25 * density, 0.8);
    const alpha = selected ? 0.16 * density : 0.35 + 0.55 * density;
    if (alpha > 0.05) drawClients(crowd.filter(inSight), alpha, 0.55 + 0.45 * density);
    for (const site of d3.reverse(bySize)) drawSite(site);
    if (selected) drawClients(selected.marks, 1, 1.8);
    const labels = [];
    for (const site of [...(selected?.hosts ?? []), ...bySize.slice(0, 400)]) {
      label(site.name, site, radius(site), labels, !selected || selected.hosts.includes(site));
    }
    for (const mark of selected?.marks.slice(0, 200) ?? []) {
      label(mark.node === null ? mark.name : `${mark.name} ${ms(mark.rtt)} ms`, mark, 5, labels, true);
    }
    drawScale();
  }

  function stroke(tone, lineWidth, alpha, trace) {
    Object.assign(pen, { strokeStyle: tone, lineWidth, globalAlpha: alpha });
    pen.beginPath();
    trace();
    pen.stroke();
    pen.globalAlpha = 1;
  }

  function drawGround() {
    pen.save();
    pen.transform(view.k, 0, 0, view.k, view.x, view.y);
    Object.assign(pen, { fillStyle: colour("land"), strokeStyle: colour("coast"), lineWidth: 0.7 / view.k });
    pen.fill(land, "evenodd");
    pen.stroke(land);
    pen.restore();
    stroke(colour("coast"), 1, 1, () => {
      for (const [from, to] of report.links) (pen.moveTo(...at(sites[from])), pen.lineTo(...at(sites[to])));
    });
  }

  // Of a great many, an even sample shows the same.
  function drawPaths(marks, alpha, lineWidth) {
    const tones = new Map([...BANDS.keys()].map((band) => [band, colour(band)]));
    for (let n = 0; n < marks.length; n += Math.ceil(marks.length / MOST_LINES)) {
      const mark = marks[n];
      if (mark.site) stroke(tones.get(mark.band), lineWidth, alpha, () => arc(at(mark), at(mark.site)));
    }
  }

  function drawClients(marks, alpha, size) {
    const bands = d3.group(marks, (mark) => (mark.node === null ? "unserved" : mark.band));
    for (const band of BANDS.keys()) {
      Object.assign(pen, { fillStyle: colour(band), globalAlpha: alpha });
      for (const mark of bands.get(band) ?? []) {
        pen.beginPath();
        pen.arc(...at(mark), size * Math.min(2.2 * mark.heads ** 0.22, 6), 0, 2 * Math.PI);
        pen.fill();
      }
    }
    stroke(colour("bad"), 1.5 * Math.sqrt(size), Math.min(1, 1.3 * alpha), () => {
      for (const [x, y] of (bands.get("unserved") ?? []).map(at)) {
        for (const side of [-2.8 * size, 2.8 * size]) {
          pen.moveTo(x - 2.8 * size, y - side);
          pen.lineTo(x + 2.8 * size, y + side);
        }
      }
    });
  }

  function arc([x, y], [toX, toY]) {
    pen.moveTo(x, y);
    pen.quadraticCurveTo((x + toX) / 2 + (toY - y) / 9, (y + toY) / 2 - (toX - x) / 9, toX, toY);
  }

  function drawSite(site) {
    const [[x, y], size, share] = [at(site), radius(site), Math.min(site.fullest[1], 1)];
    const alpha = !selected || selected.hosts.includes(site) ? 1 : 0.35;
    const thickness = site.nodes.length ? Math.max(1.2, size * 0.36) : 1;
    const circle = (part) => () => pen.arc(x, y, size - thickness / 2, -Math.PI / 2, (2 * part - 0.5) * Math.PI);
    pen.fillStyle = colour("card");
    pen.beginPath();
    pen.arc(x, y, size + 1, 0, 2 * Math.PI);
    pen.fill();
    pen.lineCap = "butt";
    pen.setLineDash(site.guessed || site.down ? [3, 2] : []);
    stroke(colour(site.down ? "bad" : site.nodes.length ? "coast" : "muted"), thickness, alpha, circle(1));
    if (share) stroke(colour("site"), thickness, alpha, circle(share));
    pen.setLineDash([]);
  }

  // Beside its point, on the first side where no earlier label is.
  function label(name, point, clear, taken, strong) {
    if (taken.some((box) => box.point === point)) return;
    const [[x, y], text] = [at(point), cut(name, 28)];
    const long = pen.measureText(text).width;
    const sides = [[clear + 4, 0], [-clear - 4 - long, 0], [-long / 2, -clear - 9], [-long / 2, clear + 9]];
    const box = sides.map(([dx, dy]) => ({ point, x: x + dx, y: y + dy, long })).find((box) =>
      box.x > 0 && box.x + long < width && box.y > 6 && box.y < height - 6 &&
      !taken.some((o) => Math.abs(o.y - box.y) < 13 && box.x < o.x + o.long + 4 && o.x < box.x + long + 4) &&
      !(sites.length < 100 && sites.some((site) => site !== point && covers(box, site))));
    if (!box || taken.length > 60) return;
    taken.push(box);
    Object.assign(pen, { strokeStyle: colour("land"), lineWidth: 3, fillStyle: colour(strong ? "text" : "muted") });
    pen.strokeText(text, box.x, box.y + 4);
    pen.fillText(text, box.x, box.y + 4);
  }

  function covers(box, site) {
    const [[x, y], size] = [at(site), radius(site)];
    return Math.abs(y - box.y) < size + 4 && x + size > box.x && x - size < box.x + box.long;
  }

  // Over a continent, Mercator's scale varies too much for a bar to be true.
  function drawScale() {
    const perPixel = report.unit / view.k;
    const length = d3.tickStep(0, 60 * perPixel, 1);
    if (sites.length < 2 || (report.geographic && report.unit * 20000 > 2500)) return;
    const [right, y] = [width - 14, height - 14];
    stroke(colour("muted"), 1.5, 1, () => (pen.moveTo(right - length / perPixel, y), pen.lineTo(right, y)));
    const text = `${d3.format(",~g")(length)} ${report.geographic ? "km" : "ms"}`;
    pen.fillStyle = colour("muted");
    pen.fillText(text, right - pen.measureText(text).width, y - 6);
  }

  function showTip(event) {
    const [x, y] = d3.pointer(event);
    const away = (site) => Math.hypot(at(site)[0] - x, at(site)[1] - y) - radius(site);
    const [site, tip] = [d3.least(sites, away), find("#tip")];
    tip.hidden = !site || away(site) > 8;
    if (!tip.hidden) tip.replaceChildren(element("b", "", site.name), ` ${describeSite(site)}`);
  }

  // A wheel or one finger scrolls the page, as a reader expects.
  zoom.filter((event) => (event.type === "wheel" ? event.ctrlKey : event.touches ? event.touches.length > 1 : !event.button));
  d3.select(canvas).call(zoom).on("pointermove pointerdown", showTip);
  find("#zoom-in").onclick = () => d3.select(canvas).call(zoom.scaleBy, 1.6);
  find("#zoom-out").onclick = () => d3.select(canvas).call(zoom.scaleBy, 1 / 1.6);
  find("#zoom-fit").onclick = () => move(overview(), true);
  find("#no-coordinates").hidden = report.geographic;

  return {
    resize() {
      ({ width, height } = canvas.getBoundingClientRect());
      [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
      widest = overview().k;
      zoom.scaleExtent([widest * 0.8, widest * 60]).translateExtent([[-39000, -39000], [39000, 39000]]);
      focus(false);
    },
    select(workload) {
      selected = workload && { marks: gather(workload.clients), hosts: hostsOf(workload) };
      focus(true);
    },
  };
})();

function describeSite(site) {
  if (!site.nodes.length) return "has clients, but no node";
  const use = site.use.map(([resource, share]) => `${resource} ${percent(share)}`);
  const nodes = `${whole(site.nodes.length)} node${site.nodes.length > 1 ? "s" : ""}`;
  if (site.idle) use.push(`${whole(site.idle)} idle server${site.idle > 1 ? "s" : ""}`);
  return [nodes, ...(site.down ? ["down"] : use), ...(site.guessed ? ["position guessed"] : [])].join(", ");
}
