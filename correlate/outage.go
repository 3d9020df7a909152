package correlate

import (
	"time"

	"github.com/calltrace/calltrace/decode"
)

// notableOutage is the shortest silence of the relays that is recorded. Clients ping every 1 to 3 s.
const notableOutage = 2 * time.Second

// An Outage is a stretch in which nothing new reached the client on any path, though it asked a relay for a reply.
type Outage struct {
	// From is the last packet before it, and To the first after it, or zero if none came.
	From, To Mark
	// Tries counts the pings, checks and Allocates that the client sent, and the SCTP data that it sent again.
	Tries Tally
}

// trackOutage takes every packet of the call.
func (m *Media) trackOutage(ev *decode.Event, path *Path) {
	switch {
	case ev.Dir == decode.Sent:
		if path.Flow.Relay && path.Packets[decode.Received].Count > 0 && wantsReply(ev) {
			m.silence.Tries.add(ev)
		}
	case ev.Kind == decode.DTLS && ev.Packet.DTLS.Step == decode.Resent:
		// The relay repeats itself because it does not hear the client either.
	default:
		if m.silence.Tries.Count > 0 {
			m.recordOutage(Mark{ev.Time, ev.At})
			m.silence.Tries = Tally{}
		}
		m.silence.From.Time, m.silence.From.At = ev.Time, ev.At
	}
}

// recordOutage keeps the current silence if it is long. An open one is replaced when the call is settled again.
func (m *Media) recordOutage(to Mark) {
	if n := len(m.Outages); n > 0 && m.Outages[n-1].To.IsZero() {
		m.Outages = m.Outages[:n-1]
	}
	if o := m.silence; o.Tries.Count > 0 && !o.From.IsZero() && o.Tries.Last.Time.Sub(o.From.Time) >= notableOutage && len(m.Outages) < maxPauses {
		o.To = to
		m.Outages = append(m.Outages, o)
	}
}

func wantsReply(ev *decode.Event) bool {
	switch packet := &ev.Packet; ev.Kind {
	case decode.STUN:
		return packet.STUN.Type == decode.Ping || packet.STUN.Type == decode.Allocate || packet.STUN.Type == decode.BindingRequest
	case decode.DTLS:
		return packet.DTLS.Step == decode.Resent || packet.DTLS.Step == decode.Sealed && packet.Size == pingSize
	default:
		return ev.Kind == decode.Health
	}
}
