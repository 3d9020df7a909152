// Part of fleet-check: runs the queries of docs/fleets.md and checks their answers.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { DuckDBInstance } from "@duckdb/node-api";

const [file, copiesText] = process.argv.slice(2);
const copies = Number(copiesText);
const database = await (await DuckDBInstance.create()).connect();
const ask = async (/** @type {string} */ sql) => (await database.runAndReadAll(sql)).getRowObjectsJson();

/** @type {Awaited<ReturnType<typeof ask>>[]} */
const answers = [];
for (const sql of readFileSync(file, "utf8").split(/;\s*$/m).filter((text) => text.trim())) {
  const rows = await ask(sql);
  if (/^SELECT/m.test(sql)) answers.push(rows);
}
const [causes, rules, versions, unread] = answers;
/** @type {(rows: typeof causes, rule: string) => number} */
const callsWith = (rows, rule) => Number(rows.find((row) => row.rule === rule)?.calls);

assert.equal(answers.length, 4);
assert.equal(causes.length, 2);
assert.equal(callsWith(causes, "child-order"), copies);
assert.equal(callsWith(rules, "keepalive-gap"), copies);
assert.ok(versions.some((row) => row.platform && Number(row.p95_ring_ms) > 0), "no platform has a ring time");
assert.deepEqual(unread, [], "the resumed file still counts as unread");
assert.deepEqual(await ask("SELECT count(*)::INT AS n FROM 'calls.parquet'"), [{ n: 5 * copies }]);
