package timeline

import (
	"slices"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// addPayloads adds the directions whose audio and video stay encrypted.
func (l *spotList) addPayloads(media *correlate.Media) {
	for _, dir := range []decode.Direction{decode.Sent, decode.Received} {
		var flows, read, failed bool
		for _, stream := range media.Streams {
			if stream.Dir == dir {
				flows, read, failed = true, read || stream.Content != nil, failed || stream.Checks.Bad.Count > 0
			}
		}
		switch {
		case !flows || read:
		case slices.ContainsFunc(media.Paths, func(path *correlate.Path) bool { return path.Flow.Logged }):
			l.add(Payloads, only(dir), "the "+l.source+" does not hold what is inside packets")
		case !media.HasKey:
			l.add(Payloads, only(dir), NoCallKey)
		case failed:
			l.add(Payloads, only(dir), "packets whose tags fail are not decrypted")
		default:
			l.add(Payloads, only(dir), "the packets are cut short or stored without their content, or no known id opens them")
		}
	}
}

// NoCallKey is the reason why a call's tags and payloads cannot be judged without its key.
const NoCallKey = "the key log has no WA_CALL_KEY for the call"
