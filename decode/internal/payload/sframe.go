package payload

import "github.com/calltrace/calltrace/decode/internal/srtp"

// maxSFrameSearches bounds the work on a stream whose payloads only look like SFrame.
const maxSFrameSearches = 16

type sframeLayer struct {
	// inUse is the last that verified.
	inUse    *srtp.SFrame
	searches int
	frame    []byte
}

// removeSFrame opens a payload that verifies as SFrame. Any other is plain.
func (r *Reader) removeSFrame() {
	layer := &r.sframe
	sealed, counter := srtp.SplitSFrame(r.Payload())
	if sealed == nil || r.opensWith(layer.inUse, sealed, counter) || layer.searches == maxSFrameSearches {
		return
	}
	layer.searches++
	for _, id := range r.Receivers() {
		if candidate := srtp.NewSFrame(r.keys, id); r.opensWith(candidate, sealed, counter) {
			layer.inUse, layer.searches = candidate, 0
			return
		}
	}
}

func (r *Reader) opensWith(key *srtp.SFrame, sealed []byte, counter uint64) bool {
	if key == nil {
		return false
	}
	frame, verified := key.Open(r.sframe.frame[:0], sealed, counter)
	if verified {
		r.sframe.frame, r.content.SFrame = frame, true
		r.replace(frame)
	}
	return verified
}
