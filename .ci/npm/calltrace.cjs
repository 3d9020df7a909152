#!/usr/bin/env node
// Runs the calltrace binary of the package that npm picked for this platform.
"use strict";

const { spawn } = require("node:child_process");

const platform = `calltrace-${process.platform}-${process.arch}`;

/**
 * @param {string} problem
 * @returns {never}
 */
function fail(problem) {
  console.error(`calltrace: ${problem}`);
  process.exit(2);
}

function findBinary() {
  try {
    return require.resolve(`${platform}/calltrace${process.platform === "win32" ? ".exe" : ""}`);
  } catch {
    return fail(`the package ${platform} is not installed. There is one for Linux, macOS and Windows, on x64 and arm64`);
  }
}

const child = spawn(findBinary(), process.argv.slice(2), { stdio: "inherit" });
child.on("error", (error) => fail(error.message));

// calltrace reports before it ends, so this process must outlast it. On Windows, kill() would not let it report.
for (const signal of /** @type {const} */ (["SIGINT", "SIGTERM", "SIGHUP"])) {
  process.on(signal, () => process.platform === "win32" || child.kill(signal));
}

child.on("exit", (status, signal) => {
  if (signal) process.removeAllListeners(signal).kill(process.pid, signal);
  process.exitCode = status ?? 2;
});
