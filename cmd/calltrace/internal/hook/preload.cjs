// `calltrace record` has Node load this before the client. It watches the built-in modules that every
// WhatsApp library goes through, and changes no argument and no result. collect.go reads its notes.
"use strict";

const crypto = require("node:crypto");
const fs = require("node:fs");
const Module = require("node:module");
const tls = require("node:tls");
const { threadId } = require("node:worker_threads");

const UNKNOWN = "0".repeat(64);

/** @typedef {'tls' | 'noise' | 'channel' | 'callkey'} Secret */

/**
 * Returns a function that adds a line to a file. Its writes are synchronous, so that a crash loses nothing.
 * @param {string | undefined} path
 * @returns {(line: string) => void}
 */
function appender(path) {
  try {
    const file = fs.openSync(path ?? "", fs.constants.O_WRONLY | fs.constants.O_APPEND);
    return (line) => fs.writeSync(file, `${line}\n`);
  } catch {
    return () => {}; // the recording is over
  }
}

const logKey = appender(process.env.CALLTRACE_KEYLOG);
const logNote = appender(process.env.CALLTRACE_NOTES);

/** @param {(string | number)[]} words */
function note(...words) {
  // The fine clock drifts from the capture's, and stops while the machine sleeps.
  const fine = performance.timeOrigin + performance.now();
  const now = Math.abs(fine - Date.now()) < 2 ? fine : Date.now();
  logNote(`${Math.round(now * 1000)} ${process.pid}.${threadId} ${words.join(" ")}`);
}

/** @type {Set<Secret>} */
const failed = new Set();

/**
 * Runs our own code, whose failure the client must never see.
 * @param {Secret} secret what is lost if it fails
 * @param {() => void} action
 */
function safely(secret, action) {
  try {
    action();
  } catch (error) {
    try {
      if (!failed.has(secret)) note("missing", secret, "the Node preload failed:", String(error).split("\n")[0]);
      failed.add(secret);
    } catch {
      // There is nowhere left to say it.
    }
  }
}

/**
 * Has `observe` see each call of a method that returns. A proxy keeps the method's name and properties.
 * @template {object} Owner
 * @template Result
 * @param {Secret} secret
 * @param {Owner} owner
 * @param {string} name
 * @param {(args: unknown[], result: Result, self: Owner) => void} observe
 */
function watch(secret, owner, name, observe) {
  safely(secret, () => {
    const original = /** @type {(...args: unknown[]) => Result} */ (Reflect.get(owner, name));
    const watched = new Proxy(original, {
      apply(method, self, args) {
        const result = method.apply(self, args);
        safely(secret, () => observe(args, result, self));
        return result;
      },
    });
    Object.assign(owner, { [name]: watched });
  });
}

/** @param {unknown} value a key or a message, in any form that Node takes */
function bytes(value) {
  if (value instanceof crypto.KeyObject) return value.export();
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  return Buffer.from(/** @type {string} */ (value));
}

/** @param {unknown} value */
const hex = (value) => bytes(value).toString("hex");

// --tls-keylog would do, but it prints a warning and would displace the user's own.
function watchTLS() {
  watch("tls", tls, "connect", (_, /** @type {tls.TLSSocket} */ socket) => {
    socket.on("keylog", (line) => safely("tls", () => logKey(line.toString().trim())));
  });
}

// Noise counts its nonces from zero. Its handshake has a hash as associated data, and its transport has none.
// Which connection a key belongs to is left for the decoder to find, so any socket library will do.
function watchNoise() {
  let handshaken = false;
  for (const create of ["createCipheriv", "createDecipheriv"]) {
    watch("noise", crypto, create, ([algorithm, key, nonce], /** @type {crypto.CipherGCM} */ cipher) => {
      if (algorithm !== "aes-256-gcm" || !bytes(nonce).equals(Buffer.alloc(12))) return;
      const keys = create === "createCipheriv" ? [hex(key), UNKNOWN] : [UNKNOWN, hex(key)];
      let associated = 0;
      watch("noise", cipher, "setAAD", ([data]) => (associated += bytes(data).length));
      watch("noise", cipher, "final", () => {
        handshaken ||= associated === 32;
        if (handshaken && associated === 0) logKey(`WA_NOISE_KEYS ${UNKNOWN} ${keys.join(" ")}`);
      });
    });
  }
}

// Every client derives a 4-byte SSRC from the call-id, and 46 bytes for SRTP from the call key.
function watchCallKeys() {
  for (const derive of ["hkdfSync", "hkdf"]) {
    watch("callkey", crypto, derive, ([, secret, , , length]) => {
      if (length === 4) note("call", hex(secret));
      if (length === 46) note("callkey", hex(secret));
    });
  }
}

/** @param {RTCSessionDescription | null} description */
function candidates(description) {
  const found = description?.sdp.matchAll(/^a=candidate:\S+ \d+ udp \d+ (\S+) (\d+)/gim) ?? [];
  return Array.from(found, ([, host, port]) => (host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`));
}

let channels = 0;

/**
 * @param {RTCPeerConnection} connection
 * @param {RTCDataChannel} channel
 */
function copyMessages(connection, channel) {
  let id = 0;
  /**
   * @param {'sent' | 'received'} direction
   * @param {unknown} message
   */
  function copy(direction, message) {
    if (id === 0) {
      id = ++channels;
      note("channel", id, candidates(connection.remoteDescription)[0], ...candidates(connection.localDescription));
    }
    note(direction, id, hex(message));
  }
  watch("channel", channel, "send", ([message]) => copy("sent", message));
  channel.addEventListener("message", (event) => safely("channel", () => copy("received", event.data)));
}

// wrtc has a TLS library of its own, with no key log, so its messages are copied instead.
function watchDataChannels() {
  const seen = new WeakSet();
  watch("channel", Module, "_load", ([request], /** @type {{RTCPeerConnection?: typeof RTCPeerConnection}} */ loaded) => {
    const prototype = /\bwrtc([\\/]lib[\\/]index\.js)?$/.test(String(request)) && loaded.RTCPeerConnection?.prototype;
    if (!prototype || seen.has(prototype)) return;
    seen.add(prototype);
    watch("channel", prototype, "createDataChannel", (_, /** @type {RTCDataChannel} */ channel, connection) => {
      copyMessages(connection, channel);
      if (seen.has(connection)) return;
      seen.add(connection);
      connection.addEventListener("datachannel", (event) => safely("channel", () => copyMessages(connection, event.channel)));
    });
  });
}

watchTLS();
watchNoise();
watchCallKeys();
watchDataChannels();
safely("noise", () => {
  Module.syncBuiltinESMExports();
  note("hooked");
});
