// Package decode turns packet captures and client logs into neutral events: stanzas, STUN, RTP,
// RTCP and gaps. It knows nothing of calls or rules.
//
// Open recognises each input by its content and merges them all by time:
//
//	trace := decode.Open(ctx, []string{"capture.pcap", "client.log"}, decode.Options{})
//	defer trace.Close()
//	for event := range trace.Events() {
//		...
//	}
//	if err := trace.Err(); err != nil {
//		...
//	}
//
// Most programs hand the Trace to package correlate instead of reading the events themselves.
//
// The packet path does not allocate. The price is that an Event and the byte slices of its
// Packet are valid only until the next one: copy what you keep.
//
// Damage never ends a trace early. What could not be read, and how to get it, is in Trace.Notes;
// where a stanza may be hidden there is a Gap event.
package decode
