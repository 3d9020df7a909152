package correlate

import (
	"bytes"
	"cmp"

	"github.com/calltrace/calltrace/decode"
)

// earlierRelayKey marks a message that verifies, but under a key that its relay has since replaced.
// As a Mistake, it survives in a trace that is stored without keys.
const earlierRelayKey decode.Mistake = "earlier-relay-key"

// A grant is what the latest block that lists a relay gave the client for it.
type grant struct {
	token, key []byte
	// retired has the latest of its earlier tokens.
	retired [][]byte
	// first holds the first block, and renewal the latest after that, or is nil.
	first, renewal *Stanza
}

// An OutdatedAllocate is one that still has the token or the key that a later relay block replaced.
type OutdatedAllocate struct {
	Mark
	// Update holds that block.
	Update *Stanza
	// KeyOnly says that its token is the current one.
	KeyOnly bool
}

func (keys *relayKeys) renew(block *decode.Node, s *Stanza) {
	tokens := map[string][]byte{}
	for _, token := range block.All("token") {
		tokens[cmp.Or(token.Attr("id"), "0")] = token.Data
	}
	var key []byte
	for _, element := range block.All("key") {
		key = element.Data
	}
	for _, te2 := range block.All("te2") {
		name, token := te2.Attr("relay_name"), tokens[cmp.Or(te2.Attr("token_id"), "0")]
		last, known := keys.grants[name]
		if len(token) == 0 || name == "" || !known && len(keys.grants) == maxOffered {
			continue
		}
		if keys.grants == nil {
			keys.grants = map[string]grant{}
		}
		switch {
		case !known:
			keys.grants[name] = grant{token: token, key: key, first: s}
		case last.first != s && last.renewal != s && s.Original == nil:
			retired := last.retired[max(0, len(last.retired)-maxAlike):]
			keys.grants[name] = grant{token, key, append(retired, last.token), last.first, s}
		}
	}
}

// grantOf returns the grant of the relay at the end of a path.
func (p *Path) grantOf() grant {
	c := p.media.call
	if relay := c.OfferedAt(p.Flow.Remote); relay != nil {
		return c.relayKeys.grants[relay.Name]
	}
	return grant{}
}

// checkRenewal keeps the Allocate that lags furthest behind a relay block.
func (p *Path) checkRenewal(ev *decode.Event) {
	current, token := p.grantOf(), ev.Packet.STUN.Token
	if current.renewal == nil {
		return
	}
	oldToken := !bytes.Equal(token, current.token) && containsBytes(current.retired, token)
	if !oldToken && ev.Packet.Check.Mistake != earlierRelayKey {
		p.lagsSince = nil
		return
	}
	// A client that ignores one block ignores the next too, and its lag counts from the first.
	p.lagsSince = cmp.Or(p.lagsSince, current.renewal)
	if worst := &p.Outdated; worst.Update == nil || ev.Time.Sub(p.lagsSince.Time) > worst.Time.Sub(worst.Update.Time) {
		*worst = OutdatedAllocate{Mark{ev.Time, ev.At}, p.lagsSince, !oldToken}
	}
}
