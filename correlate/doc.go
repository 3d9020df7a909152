// Package correlate links events into calls, and judges nothing.
//
//	for call := range correlate.Calls(trace, correlate.Options{}) {
//		...
//	}
//
// A call is one client's view of one call-id and call-creator, so a trace that holds both ends
// gives two calls, each the OtherEnd of the other. Replies are tied to requests by connection, direction and stanza id. Packets are
// tied to calls by relay token, then by derived SSRC, then by time.
//
// Calls are yielded once they are over, and then forgotten. RTP is verified and folded into
// counters as it passes, so memory does not grow with the length of a trace.
package correlate
