// Package logs turns the debug logs of WhatsApp clients into events.
//
// Open recognises formats line by line, so a file may mix several with any other output. A line
// goes through four steps:
//
//   - package lines undoes whatever collected, exported or pasted the output;
//   - the first reader in format.go that knows the line finds its time, direction and stanza text, or
//     failing that, the finder searches it for XML, printed nodes and call events;
//   - package stanzatext parses the stanza, which joins a short queue;
//   - the queue releases it once its date is known and no later line can overtake it.
//
// Each client has one file that holds its format and its readers. docs/logs.md says how to add one.
package logs
