// `node connect.mjs SERVER CLIENT` makes one TLS connection on the loopback address, between the
// nodes of two key directories. It exits 1 if the server refuses the client.
import { readFileSync } from "node:fs";
import process from "node:process";
import { connect, createServer } from "node:tls";

const HOST = "127.0.0.1";
const [serverName, clientName] = process.argv.slice(2);

function filesOf(keys) {
  const read = (name) => readFileSync(`${keys}/tls/${name}.pem`, "utf8");
  // Of one string, Node reads only the first CRL.
  const crl = read("crl").split(/(?=-----BEGIN)/);
  return { cert: read("cert"), key: read("key"), ca: read("ca"), crl };
}

function end(outcome, code) {
  process.stdout.write(`${serverName} ${outcome}\n`, () => process.exit(code));
}

const server = createServer({ ...filesOf(serverName), requestCert: true }, (socket) => {
  end(`accepted ${socket.getPeerCertificate().subject.CN} over ${socket.getProtocol()}`, 0);
});
server.on("tlsClientError", (error, socket) => {
  end(`refused ${clientName}: ${socket.authorizationError ?? error.code}`, 1);
});
server.listen(0, HOST, () => {
  const address = { host: HOST, port: server.address().port, servername: serverName };
  // The server reports a failure, with its cause.
  connect({ ...filesOf(clientName), ...address }).on("error", () => {});
});
