package compare

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/calltrace/calltrace/timeline/internal/stepname"
)

const (
	// maxSteps is the longest call whose steps are compared. A call has about 40.
	maxSteps = 4000
	// together is how close two steps must be to count as concurrent.
	together = 250 * time.Millisecond
	// periodicDue is how long media must flow before the lack of a periodic packet says anything.
	periodicDue = 5 * time.Second
)

// An ordering says how much a step's place among the others matters.
type ordering int32

const (
	// free steps race with the network or with a person: acks, latency reports, packets.
	free ordering = iota
	// loose steps have moved only if they passed a step that is not concurrent with them.
	loose
	// strict steps are this client's turning points, whose order is its own doing.
	strict
)

// A step is a Step that is ready to be compared.
type step struct {
	// Step is shared with other runs once this one is compacted, and so At stands here too.
	*Step
	At    time.Duration
	index int
	// key is shared by steps of one kind, and signature by those that say the same too.
	key, signature string
	// shape is nil for a packet, and for a stanza that is cut off.
	shape *shape
	order ordering
	// request is what an ack answers, and prompt the received action that a sent one echoes.
	request, prompt *step
}

func (s *step) isPacket() bool { return s.Kind != "stanza" && s.Kind != "connection" }

// isGap reports whether the step is a hole in the input, which nobody did.
func (s *Step) isGap() bool { return s.Kind == "connection" && s.Name == stepname.Gap }

// A run is a Run that is ready to be compared.
type run struct {
	*Run
	index int
	steps []*step
	// counts has the number of steps with each key.
	counts map[string]int
	// kind is shared by calls that can be paired, scenario by repeats of one test, and
	// fingerprint by those in which the same was said.
	kind, scenario, fingerprint string
	// packetSource is "capture", the name of a log, or "" if there is no packet.
	packetSource string
	lastStanza   int
	keysAsked    int
	cast         *cast
}

func prepare(build Build, common *compactor) (prepared []*run) {
	runs := build.Stream
	if runs == nil {
		runs = slices.Values(build.Runs)
	}
	for plain := range runs {
		r := &run{Run: &plain, index: len(prepared), counts: map[string]int{}}
		r.keysAsked = r.keyRequests()
		r.classify(r.prepareSteps())
		common.compact(r)
		prepared = append(prepared, r)
	}
	return prepared
}

// prepareSteps returns the media of the offer. The streams would say video for a call that was
// upgraded, but only in an input that shows them.
func (r *run) prepareSteps() (media string) {
	r.cast = castOf(r.Run)
	roots := make([]*etree.Element, len(r.Steps))
	for i, s := range r.Steps {
		if roots[i] = parse(s.XML); roots[i] != nil && !s.Sent {
			r.cast.learnAddresses(roots[i])
		}
	}
	received := map[string]*step{}
	for i := range r.Steps {
		s := &step{Step: &r.Steps[i], At: r.Steps[i].At, index: i}
		if s.Tag == "ack" && s.Request != nil && *s.Request < i && r.steps[*s.Request].request == nil {
			s.request = r.steps[*s.Request]
		}
		if s.Tag == "call" && s.Sent {
			s.prompt = received[s.Name]
			delete(received, s.Name)
			if s.prompt != nil && (isTurningPoint(s.Name) || r.apart(s, s.prompt)) {
				s.prompt = nil
			}
		} else if s.Tag == "call" {
			received[s.Name] = s
		}
		if s.key, s.order = s.label(), s.ordering(); s.isPacket() {
			s.key += " packets" // a stream of video is no <video>
		}
		s.signature = s.key
		switch {
		case s.Kind == "stanza":
			r.lastStanza = i
			if roots[i] != nil {
				s.shape = r.cast.shapeOf(s, roots[i])
				s.signature += s.shape.withoutSession().String()
			}
		case s.isPacket() && s.Captured:
			r.packetSource = "capture"
		case s.isPacket() && r.packetSource == "":
			r.packetSource = r.Source
		}
		if media == "" && s.Tag == "call" && (s.Name == "offer" || s.Name == "link_join") && s.shape != nil {
			if media = "audio"; s.shape.has(func(e *shape) bool { return e.tag == "video" || e.attrs["media"] == "video" }) {
				media = "video"
			}
		}
		r.counts[s.key]++
		r.steps = append(r.steps, s)
	}
	if media == "" {
		return r.Media
	}
	return media
}

func isTurningPoint(action string) bool {
	return slices.Contains([]string{"offer", "preaccept", "accept", "reject", "terminate", "link_join"}, action)
}

func (s *step) ordering() ordering {
	switch {
	case s.Tag != "call" && s.Tag != "receipt", s.Name == "relaylatency", s.Name == "heartbeat", s.Action == "enc_rekey", s.prompt != nil:
		return free
	case s.Sent && isTurningPoint(s.Name):
		return strict
	case s.Sent, isTurningPoint(s.Name) && s.Name != "preaccept":
		return loose
	}
	return free
}

// apart reports whether the clock shows that two steps were not concurrent.
func (r *run) apart(a, b *step) bool { return r.Timed && (a.At-b.At).Abs() > together+r.Resolution }

func (r *run) classify(media string) {
	r.kind = fmt.Sprint(r.Direction, " ", media, " ", r.Group)
	var outline, said, order []string
	for _, s := range r.steps {
		if s.Tag == "call" && slices.Contains([]string{"accept", "reject", "terminate", "video"}, s.Name) {
			outline = append(outline, s.key)
		}
		if !r.incidental(s) {
			said = append(said, s.signature)
		}
		if s.order == strict {
			order = append(order, s.key)
		}
	}
	slices.Sort(outline)
	slices.Sort(said)
	r.scenario = strings.Join(append(slices.Compact(outline), r.kind, r.Outcome), "\n")
	sum := sha256.Sum256([]byte(r.scenario + strings.Join(append(said, order...), "\n")))
	r.fingerprint = string(sum[:])
}

// incidental reports whether a step comes and goes with the network, or is there only as evidence.
func (r *run) incidental(s *step) bool {
	return s.Kind == "mark" || s.Name == stepname.MediaResumes || s.Name == stepname.KeyFrameRequest || s.isGap() || s.isPacket() && strings.HasSuffix(s.Name, "FEC") ||
		s.Kind == "connection" && s.index > r.lastStanza
}

// noise reports whether a step of r that other lacks is normal variation between runs.
func (r *run) noise(s *step, other *run) bool {
	repeat := other.counts[s.key] > 0
	const peerLatency = "received relaylatency"
	switch {
	case r.incidental(s):
		return true
	case s.Name == "heartbeat":
		return repeat || other.talked() < 2*periodicDue
	case s.Name == "relaylatency":
		// There is one for each relay, and some clients send one for each of the peer's.
		return repeat && (r.Relays != other.Relays || r.counts[peerLatency] != other.counts[peerLatency])
	case s.Name == "group_update", s.Name == "waiting_room_update":
		return repeat
	case s.Action == "enc_rekey":
		return r.keysAsked != other.keysAsked
	case !s.isPacket():
		return false
	case s.Name == stepname.Allocate:
		return repeat && (r.Relays != other.Relays || r.Relays == 0)
	case s.Kind == "rtcp", s.Kind == "keepalive", s.Name == stepname.Binding, s.Name == stepname.ConsentCheck:
		return repeat || other.talked() < periodicDue
	}
	return repeat
}

// talked is how long the call was seen to go on once it was up.
func (r *run) talked() time.Duration {
	longest := r.Timings["duration"]
	for _, stream := range r.Streams {
		longest = max(longest, stream.End-stream.Start)
	}
	return longest
}

// blindTo names what r's input cannot show, if that covers a step of the other run.
func (r *run) blindTo(s *step, other *run) string {
	hides := r.Hides
	switch {
	case s.isPacket() && hides.Packets:
		return "packets"
	case s.isPacket() && r.OneDirection:
		return "both directions of the packets"
	case s.isPacket() && hides.Headers && !other.Hides.Headers:
		return "what is inside the encrypted packets"
	case s.isPacket() && (hides.Headers != other.Hides.Headers || r.packetSource != "" && r.packetSource != other.packetSource):
		return "some kinds of packet"
	case s.isPacket() && r.snappedUnlike(other):
		return "whole packets"
	case s.isPacket() && r.beginsAfter(other):
		return "the start of the call"
	case s.isPacket():
		return ""
	case hides.Signalling:
		return "stanzas"
	case s.Kind == "connection" && r.Source != other.Source:
		return "when the connection closed"
	case s.Tag == "ack" && s.Sent && hides.OwnAcks:
		return "this client's acks"
	case s.Tag == "ack" && !s.Sent && hides.ServerAcks:
		return "the server's acks"
	case hides.SomeStanzas:
		return "every stanza"
	}
	return ""
}
