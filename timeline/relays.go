package timeline

import (
	"net/netip"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// A Relay is all that a call shows of one relay: what was offered, reported and done.
type Relay struct {
	Name string
	// Address is the one that the client dialled, or else the first that was offered. It can be invalid.
	Address netip.AddrPort
	// Offer is nil for a relay that the call's relay block does not list.
	Offer *correlate.OfferedRelay
	// Reports holds the latest latency that each side reported: this client's under Sent.
	Reports [2]Report
	// Paths is empty for a relay that was never contacted.
	Paths []*correlate.Path
}

// A Report is one side's measurement of a relay. Stanza is nil if it made none.
type Report struct {
	Latency time.Duration
	Stanza  *correlate.Stanza
}

// Label names the relay for a sentence.
func (r *Relay) Label() string {
	switch {
	case r.Name != "":
		return "relay " + r.Name
	case r.Address.IsValid():
		return "relay " + r.Address.String()
	}
	return "the relay"
}

// RelayOf returns the relay of a path, or nil for a direct one.
func (t *Timeline) RelayOf(path *correlate.Path) *Relay {
	for i := range t.Relays {
		if slices.Contains(t.Relays[i].Paths, path) {
			return &t.Relays[i]
		}
	}
	return nil
}

// maxRelays bounds the relays that reports alone can add to a call.
const maxRelays = 256

func (t *Timeline) findRelays() {
	call := t.Call
	for i := range call.Offered {
		offer := &call.Offered[i]
		if offer.Name == "" || t.relayNamed(offer.Name) == nil {
			t.Relays = append(t.Relays, Relay{Name: offer.Name, Address: offer.Address, Offer: offer})
		}
	}
	for _, s := range call.Stanzas {
		if s.Is("relaylatency") {
			t.addReports(s)
		}
	}
	if call.Media == nil {
		return
	}
	for _, path := range call.Media.Paths {
		if path.Flow.Relay {
			t.addPath(path)
		}
	}
}

func (t *Timeline) relayNamed(name string) *Relay {
	if i := slices.IndexFunc(t.Relays, func(r Relay) bool { return r.Name == name }); i >= 0 {
		return &t.Relays[i]
	}
	return nil
}

func (t *Timeline) addReports(s *correlate.Stanza) {
	// Once a device has answered, its measurements are the ones that count.
	if s.Dir == decode.Received && t.Accept != nil && t.Accept.Dir == decode.Received && !t.Group && !t.SameDevice(s.Peer, t.Accept.Peer) {
		return
	}
	for _, te := range s.Action.All("te") {
		latency, valid := decode.Latency(te)
		name := te.Attr("relay_name")
		if !valid || name == "" {
			continue
		}
		if t.relayNamed(name) == nil && len(t.Relays) < maxRelays {
			t.Relays = append(t.Relays, Relay{Name: name, Address: decode.Address(te)})
		}
		if relay := t.relayNamed(name); relay != nil {
			relay.Reports[s.Dir] = Report{latency, s}
		}
	}
}

func (t *Timeline) addPath(path *correlate.Path) {
	remote := path.Flow.Remote
	offer := t.Call.OfferedAt(remote)
	i := slices.IndexFunc(t.Relays, func(r Relay) bool { return r.Address == remote && (remote.IsValid() || len(r.Paths) > 0) })
	if i < 0 && offer != nil {
		i = slices.IndexFunc(t.Relays, func(r Relay) bool { return r.Name == offer.Name && len(r.Paths) == 0 })
	}
	if i < 0 {
		i, t.Relays = len(t.Relays), append(t.Relays, Relay{Offer: offer})
		if offer != nil {
			t.Relays[i].Name = offer.Name
		}
	}
	t.Relays[i].Address = remote
	t.Relays[i].Paths = append(t.Relays[i].Paths, path)
}
