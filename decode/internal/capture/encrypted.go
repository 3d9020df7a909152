package capture

import (
	"fmt"
	"maps"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const (
	ipsec         = "IPsec ESP"
	protectedWiFi = "Wi-Fi"
	// minEncrypted is fewer packets than the shortest call takes. Below it, a tunnel is idle or a chance match.
	minEncrypted = 10
)

// encrypted counts the packets of a file that a tunnel or a radio has encrypted, by its name.
type encrypted map[string]int

func (e encrypted) phrases() (phrases []string) {
	for _, name := range slices.Sorted(maps.Keys(e)) {
		phrases = append(phrases, event.Count(e[name], "encrypted "+name+" packet"))
	}
	return phrases
}

// noteEncrypted says where a call could be hidden, in a trace that has shown no packet of one.
func (d *Decoder) noteEncrypted() {
	total, input := encrypted{}, map[string]string{}
	for _, s := range slices.Backward(d.sources) {
		if s.callDatagrams > 0 {
			return
		}
		for name, n := range s.encrypted {
			total[name], input[name] = total[name]+n, s.name
		}
	}
	for _, name := range slices.Sorted(maps.Keys(total)) {
		advice := "capture inside the tunnel, on its own interface (such as wg0, tun0 or utun3) or in the client's container"
		switch {
		case total[name] < minEncrypted:
			continue
		case name == protectedWiFi:
			advice = "capture on the client or its router, or decrypt the file with airdecap-ng"
		}
		d.sink.Note(event.Note{Kind: event.Advice, At: event.Location{Input: input[name]}, Text: fmt.Sprintf(
			"%d packets are encrypted by %s, and no call's media is seen outside them; %s", total[name], name, advice)})
	}
}
