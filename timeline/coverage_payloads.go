package timeline

import (
	"slices"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// addPayloads adds the directions whose audio and video stay encrypted.
func (l *spotList) addPayloads(media *correlate.Media) {
	sent, received := l.whySealed(media, decode.Sent), l.whySealed(media, decode.Received)
	for _, reason := range []string{sent, received} {
		if reason != "" {
			l.add(Payloads, [2]bool{decode.Sent: reason == sent, decode.Received: reason == received}, reason)
		}
	}
}

// whySealed says why no stream of a direction was decrypted, or returns "" if one was or there is none.
func (l *spotList) whySealed(media *correlate.Media, dir decode.Direction) string {
	var flows, read, failed bool
	for _, stream := range media.Streams {
		if stream.Dir == dir {
			flows, read, failed = true, read || stream.Content != nil, failed || stream.Checks.Bad.Count > 0
		}
	}
	switch {
	case !flows || read:
		return ""
	case media.Paths[0].Flow.Blind&decode.OnlyCounts != 0:
		return "the " + l.source + " only counts packets, and their times are estimates"
	case slices.ContainsFunc(media.Paths, func(path *correlate.Path) bool { return path.Flow.Logged }):
		return "the " + l.source + " does not hold the packets themselves"
	case !media.HasKey:
		return NoCallKey
	case failed:
		return "packets whose tags fail are not decrypted"
	}
	return "the packets are cut short or stored without their content, or no known id opens them"
}

// NoCallKey is the reason why a call's tags and payloads cannot be judged without its key.
const NoCallKey = "the key log has no WA_CALL_KEY for the call"
