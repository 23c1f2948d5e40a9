// The table of workloads, and the panel for the one that is selected.

const table = (() => {
  const PAGE = 100;
  const MOST_CLIENTS = 300;
  const body = find("#workloads tbody");
  let matches = workloads;
  let selected = null;

  const badge = (workload) => element("span", `status ${workload.status}`, workload.status);
  const listed = (names) => names.slice(0, 3).join(", ") + (names.length > 3 ? ` +${names.length - 3}` : "");

  function row(workload) {
    const { people } = workload;
    const [served, total] = [heads(people.filter((client) => client.node !== null)), heads(people)];
    const bound = people.some((client) => client.bound === null) ? null : d3.max(people, (client) => client.bound);
    const note = [workload.change, workload.message || workload.note].filter(Boolean).join(". ");
    const made = element("tr", workload === selected ? "selected" : "",
      element("td", "", element("button", "", workload.label)),
      element("td", "wide kind", workload.kind),
      element("td", "", badge(workload)),
      element("td", "wide nodes", listed([...workload.nodes, ...workload.stock.map((each) => each.site)]) || "–"),
      element("td", "wide number", served === total ? whole(total) : `${whole(served)} of ${whole(total)}`),
      element("td", "wide number", ms(workload.mean)),
      element("td", "number", ms(workload.max)),
      element("td", "wide number", String(bound ?? "–")),
      element("td", "wide muted", note));
    made.onclick = () => select(workload === selected ? null : workload, made);
    return made;
  }

  function showMore() {
    body.append(...matches.slice(body.rows.length, body.rows.length + PAGE).map(row));
    find("#more").hidden = body.rows.length === matches.length;
  }

  function textOf(workload) {
    const { kind, label, status, nodes, change, message, clients } = workload;
    const places = [...nodes.map((node) => siteOfNode.get(node)?.name), ...workload.stock.map((each) => each.site)];
    const names = clients.map((client) => client.name);
    return (workload.text ??= [kind, label, status, ...nodes, ...places, change, message, ...names].join("\n").toLowerCase());
  }

  function search() {
    const words = find("#search").value.toLowerCase().split(/\s+/).filter(Boolean);
    matches = workloads.filter((workload) => words.every((word) => textOf(workload).includes(word)));
    find("#count").textContent = (words.length ? `${whole(matches.length)} of ` : "") + whole(workloads.length);
    body.replaceChildren();
    showMore();
  }

  function select(workload, itsRow) {
    selected = workload;
    body.querySelector(".selected")?.classList.remove("selected");
    find("#detail").hidden = !workload;
    map.select(workload);
    if (!workload) return;
    itsRow.classList.add("selected");
    find("#detail div").replaceChildren(...details(workload));
    find("#map").scrollIntoView({ block: "nearest" });
  }

  function details(workload) {
    const clients = d3.sort(workload.clients, (client) => (client.node === null ? -Infinity : -client.rtt));
    const rows = clients.slice(0, MOST_CLIENTS).map((client) => element("tr", "",
      element("td", "", element("bdi", "", client.name), client.heads === 1 ? "" : ` × ${whole(client.heads)}`),
      element("td", "", client.node ?? "unserved"),
      element("td", "number", ms(client.rtt)),
      element("td", "number", String(client.bound ?? "–"))));
    const titles = [workload.kind === "EdgeApplication" ? "Component" : "Client", "Node", "ms", "Bound"];
    const head = element("tr", "", ...titles.map((title, n) => element("th", n > 1 ? "number" : "", title)));
    const rest = clients.length > MOST_CLIENTS ? `And ${whole(clients.length - MOST_CLIENTS)} more.` : "";
    return [
      element("h2", "", workload.label, element("small", "", workload.kind)),
      element("p", "", badge(workload), " ", [workload.change, workload.note].filter(Boolean).join(". ")),
      element("p", "muted", workload.message),
      element("table", "", ...(rows.length ? [head, ...rows] : [])),
      element("p", "muted", rest),
      ...(workload.stock.length ? [stockTable(workload.stock)] : []),
    ];
  }

  function stockTable(stock) {
    const line = (tag, cells) => element("tr", "", ...cells.map((cell, n) => element(tag, n ? "number" : "", cell)));
    return element("table", "", line("th", ["Site", "Idle", "Starting", "In use"]),
      ...stock.map(({ site, idle, starting, inUse }) => line("td", [site, ...[idle, starting, inUse].map(whole)])));
  }

  find("#search").oninput = search;
  find("#more").onclick = showMore;
  find("#close").onclick = () => select(null);
  addEventListener("keydown", (event) => event.key === "Escape" && selected && select(null));
  return { search };
})();
