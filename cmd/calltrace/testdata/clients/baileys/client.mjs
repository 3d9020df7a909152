// Rejects one call of the mock, with Baileys' log off. It knows nothing of calltrace.
import { readFileSync } from "node:fs";
import { DEFAULT_CONNECTION_CONFIG, initAuthCreds, makeWASocket, WA_CERT_DETAILS } from "baileys";

/** @type {{url: string, root: string}} */
const mock = JSON.parse(readFileSync(process.argv[2], "utf8"));
WA_CERT_DETAILS.PUBLIC_KEY = Buffer.from(mock.root, "base64");

const { logger } = DEFAULT_CONNECTION_CONFIG;
logger.level = "silent";
const creds = { ...initAuthCreds(), me: { id: "15550000001:7@s.whatsapp.net" } };
const socket = makeWASocket({
  waWebSocketUrl: mock.url,
  auth: { creds, keys: { get: () => ({}), set: () => {} } },
  logger,
  fireInitQueries: false,
});

socket.ev.on("call", async ([call]) => {
  await socket.rejectCall(call.id, call.from);
  console.log("rejected the call");
  setTimeout(() => process.exit(), 200);
});
setTimeout(() => process.exit(1), 60_000);
