// Makes the SDK call named on each line of standard input, and prints its result as JSON.

const readline = require("node:readline");
const AgonesSDK = require("@google-cloud/agones-sdk");

const sdk = new AgonesSDK();
const print = (line) => console.log(JSON.stringify(line));

const summary = ({ objectMeta, spec, status }) => ({
  name: objectMeta.name,
  labels: Object.fromEntries(objectMeta.labelsMap),
  annotations: Object.fromEntries(objectMeta.annotationsMap),
  period: spec.health.periodSeconds,
  state: status.state,
  address: status.address,
  ports: status.portsList.map(({ name, port }) => `${name}:${port}`),
  addresses: status.addressesList.map(({ type, address }) => `${type}:${address}`),
});

const calls = {
  ready: () => sdk.ready(),
  shutdown: () => sdk.shutdown(),
  get: async () => summary(await sdk.getGameServer()),
  label: (key, value) => sdk.setLabel(key, value),
  annotation: (key, value) => sdk.setAnnotation(key, value),
  allocate: () => sdk.allocate(),
  reserve: () => sdk.reserve(5),
  counter: () => sdk.beta.getCounterCount("rooms"),
  // Without callbacks for errors, as most servers call them: a broken stream ends the process.
  health: () => sdk.health(),
  watch: () => sdk.watchGameServer((server) => print({ watched: summary(server) })),
};

async function main() {
  await sdk.connect();
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const [name, ...values] = line.split(" ");
    try {
      print({ answer: (await calls[name](...values)) ?? {} });
    } catch (error) {
      print({ answer: { error: error.message } });
    }
  }
  process.exit();
}

main();
