// The peer of benchmarks/fanout.py: node-opcua's server with 100 variables. Usage: node fanout_server.js PORT HZ
const { OPCUAServer, DataType } = require("node-opcua");

(async () => {
  const [port, rate] = process.argv.slice(2).map(Number);
  const server = new OPCUAServer({
    port,
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    maxConnectionsPerEndpoint: 100,
    serverCapabilities: { maxSessions: 100, maxSubscriptions: 100 },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  const namespace = space.registerNamespace("urn:peer");
  const organizedBy = space.rootFolder.objects;
  const nodes = Array.from({ length: 100 }, (_, n) =>
    namespace.addVariable({ organizedBy, nodeId: `s=V${n}`, browseName: `V${n}`, dataType: "Double" }),
  );
  const start = performance.now();
  const change = (turn) => {
    for (const node of nodes) node.setValueFromSource({ dataType: DataType.Double, value: turn });
    setTimeout(change, start + (turn * 1000) / rate - performance.now(), turn + 1);
  };
  change(1);
  await server.start();
})();
