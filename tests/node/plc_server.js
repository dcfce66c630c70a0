// Another vendor's OPC UA server, standing in for a PLC. It takes one JSON order a line and answers each.
// Usage: node plc_server.js PORT FOLDER
const path = require("path");
const readline = require("readline");
const opcua = require("node-opcua");

const [port, folder] = process.argv.slice(2);
const TYPES = {
  level: "Float", pump_flow: "Double", pump_command: "Float", heartbeat: "Int16", permission: "Boolean",
  counts: "Int16", text: "String", locked: "Double",
};

async function main() {
  const certificates = new opcua.OPCUACertificateManager({
    rootFolder: path.join(folder, "pki"), automaticallyAcceptUnknownCertificate: false,
  });
  const server = new opcua.OPCUAServer({
    port: Number(port),
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    serverCertificateManager: certificates,
    userCertificateManager: new opcua.OPCUACertificateManager({ rootFolder: path.join(folder, "users") }),
    securityPolicies: ["None", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"]
      .map((name) => opcua.SecurityPolicy[name]),
    userManager: { isValidUser: (name, password) => name === "gateway" && password === "sluice gate" },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  const namespace = space.registerNamespace("urn:test:plc");
  const device = namespace.addObject({ organizedBy: space.rootFolder.objects, browseName: "Plc" });
  const variables = {};
  let writes = [];
  for (const [name, dataType] of Object.entries(TYPES)) {
    const accessLevel = name === "locked" ? "CurrentRead" : "CurrentRead | CurrentWrite";
    const variable = namespace.addVariable({
      componentOf: device, browseName: name, nodeId: `s="DB1"."${name}"`, dataType, accessLevel,
      userAccessLevel: accessLevel,
    });
    variable.setValueFromSource({ dataType, value: { String: "", Boolean: true }[dataType] ?? 0 });
    variable.on("value_changed", (data) => writes.push([name, data.value.value]));
    variables[name] = variable;
  }
  await server.start();

  const orders = {
    set({ values, status = "Good", age_s = 0 }) {
      const theirs = [...writes];
      for (const [name, value] of Object.entries(values)) {
        const stamp = new Date(Date.now() - 1000 * age_s);
        variables[name].setValueFromSource({ dataType: TYPES[name], value }, opcua.StatusCodes[status], stamp);
      }
      writes = theirs;
    },
    writes: () => writes.splice(0),
    sessions: () => server.engine.currentSessionCount,
    trust: ({ file }) => certificates.trustCertificate(require("fs").readFileSync(file)),
  };
  const answer = (value) => console.log(`=${JSON.stringify(value ?? null)}`);
  answer(server.certificateFile);
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const order = JSON.parse(line);
    answer(await orders[order.do](order));
  }
  process.exit(0);
}

main().catch((error) => { console.error(error); process.exit(1); });
