// secs4js as a host: `node secs4js_host.js PORT`. It takes and gives the same lines as secsgem_host.py.

import { createInterface } from "node:readline";
import { B, BOOLEAN, HsmsActiveCommunicator, L, U1, U4 } from "secs4js";

const host = new HsmsActiveCommunicator({
  ip: "127.0.0.1",
  port: Number(process.argv[2]),
  deviceId: 0,
  isEquip: false,
  timeoutT5: 1,
});

function plain({ value }) {
  if (value instanceof Uint8Array || typeof value[0] === "boolean") return value[0];
  return Array.isArray(value) ? value.map(plain) : value;
}

const say = (line) => console.log(JSON.stringify(line));
const ask = async (stream, func, body) => plain((await host.send(stream, func, true, body)).body);
const octet = (value) => B(Buffer.from([value]));
const ids = (numbers) => L(...numbers.map((number) => U4(number)));

const requests = {
  identify: () => ask(1, 1),
  alarms: () => ask(5, 5, U4()),
  enabled: () => ask(5, 7),
  enable: (alid) => ask(5, 3, L(octet(1), U4(alid))),
  disable_all: () => ask(5, 3, L(octet(0), U4())),
  define: (rptid, vids) => ask(2, 33, L(U4(0), L(L(U4(rptid), ids(vids))))),
  link: (ceid, rptid) => ask(2, 35, L(U4(0), L(L(U4(ceid), ids([rptid]))))),
  enable_events: (...ceids) => ask(2, 37, L(BOOLEAN(true), ids(ceids))),
  constants: (...ecids) => ask(2, 13, ids(ecids)),
  set_constant: (ecid, value) => ask(2, 15, L(L(U4(ecid), U1(value)))),
};

host.on("error", (error) => console.error(error.message));
host.on("message", (message) => {
  const { stream, func } = message;
  if (stream === 1 && func === 13) {
    host.reply(message, 1, 14, L(octet(0), L()));
    return;
  }
  say({ report: [stream, func, plain(message.body)] });
  if (message.wBit) host.reply(message, stream, func + 1, octet(0));
});

const selected = new Promise((resolve) => host.once("selected", resolve));
await host.open();
await selected;
say({ reply: (await ask(1, 13, L()))[0] === 0 });
for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...values] = JSON.parse(line);
  say({ reply: await requests[name](...values) });
}
process.exit(0);
