package correlate

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/calltrace/calltrace/decode"
)

const (
	// maxOffered bounds the relay addresses and tokens of one call. Real offers list about a dozen.
	maxOffered       = 256
	defaultTagLength = 4
)

// An OfferedRelay is one <te2> of a relay block. A relay has one for each address.
type OfferedRelay struct {
	Name string
	// Address is invalid where a log shows only its length.
	Address netip.AddrPort
	// FNA marks a relay inside the client's own provider network.
	FNA bool
	// Stanza holds the relay block.
	Stanza *Stanza

	tokenID string
}

// relayKeys are the secrets of a call's relay blocks. A later block can change any of them, and
// packets in flight still use the earlier ones.
type relayKeys struct {
	tokens    [][]byte
	tokenByID map[string][]byte
	integrity [][]byte
	grants    map[string]grant // by the relay's name
	hop       []byte
	tagLength int
	since     time.Time
}

func (t *tracker) learnRelays(c *Call, s *Stanza) {
	if s.Dir != decode.Received {
		return
	}
	keys := &c.relayKeys
	for _, block := range decode.RelayBlocks(s.Node) {
		if keys.since.IsZero() {
			keys.since = s.Time
		}
		keys.renew(block, s)
		if length, err := strconv.Atoi(block.Attr("warp_mi_tag_len")); err == nil {
			keys.tagLength = length
		}
		for _, child := range block.Children {
			switch {
			case child.Tag == "te2":
				c.offerRelay(child, s)
			case child.Data == nil:
			case child.Tag == "token":
				t.learnToken(c, child)
			case child.Tag == "key" && !containsBytes(keys.integrity, child.Data):
				keys.integrity = append(keys.integrity[max(0, len(keys.integrity)-maxOffered):], child.Data)
			case child.Tag == "hbh_key":
				keys.hop = child.Data
			case child.Tag == "warp_mi_tag_len":
				keys.tagLength, _ = strconv.Atoi(string(child.Data))
			}
		}
	}
}

func (t *tracker) learnToken(c *Call, token *decode.Node) {
	keys := &c.relayKeys
	if len(token.Data) == 0 || len(keys.tokens) == maxOffered {
		return
	}
	if keys.tokenByID == nil {
		keys.tokenByID = map[string][]byte{}
	}
	keys.tokenByID[cmp.Or(token.Attr("id"), "0")] = token.Data
	if !containsBytes(keys.tokens, token.Data) {
		keys.tokens = append(keys.tokens, token.Data)
		t.tokens[string(token.Data)] = append(t.tokens[string(token.Data)], c)
	}
}

func containsBytes(list [][]byte, item []byte) bool {
	return slices.ContainsFunc(list, func(other []byte) bool { return bytes.Equal(other, item) })
}

func (c *Call) offerRelay(te2 *decode.Node, s *Stanza) {
	relay := OfferedRelay{
		Name: te2.Attr("relay_name"), Address: decode.Address(te2), FNA: te2.Attr("is_fna") == "1",
		Stanza: s, tokenID: cmp.Or(te2.Attr("token_id"), "0"),
	}
	for i, known := range c.Offered {
		switch {
		case known.Name != relay.Name:
		case known.Address == relay.Address:
			c.Offered[i].tokenID = relay.tokenID
			return
		case !relay.Address.IsValid():
			return
		case !known.Address.IsValid():
			c.Offered[i].Address = relay.Address
			return
		}
	}
	if len(c.Offered) < maxOffered {
		c.Offered = append(c.Offered, relay)
	}
}

// OfferedAt returns the offered relay at an address, or nil. Clients dial other ports than the
// advertised one, so the IP address is enough where no port matches.
func (c *Call) OfferedAt(address netip.AddrPort) *OfferedRelay {
	var sameHost *OfferedRelay
	for i := range c.Offered {
		switch relay := &c.Offered[i]; {
		case !relay.Address.IsValid():
		case relay.Address == address:
			return relay
		case relay.Address.Addr() == address.Addr() && sameHost == nil:
			sameHost = relay
		}
	}
	return sameHost
}

func (c *Call) knowsRelayAddresses() bool {
	return slices.ContainsFunc(c.Offered, func(relay OfferedRelay) bool { return relay.Address.IsValid() })
}

// TokenUse says how the token of an Allocate compares with the relay block.
type TokenUse int

// The uses of a token.
const (
	TokenUnchecked TokenUse = iota
	TokenRight
	TokenEmpty
	TokenOfOtherRelay
	TokenUnknown
)

func (c *Call) checkToken(path *Path) TokenUse {
	relay := c.OfferedAt(path.Flow.Remote)
	switch {
	case !path.tokenSeen:
		return TokenUnchecked
	case len(path.token) == 0:
		return TokenEmpty
	case len(c.relayKeys.tokens) == 0:
		return TokenUnchecked
	case !containsBytes(c.relayKeys.tokens, path.token):
		return TokenUnknown
	case relay == nil || bytes.Equal(c.relayKeys.tokenByID[relay.tokenID], path.token):
		return TokenRight
	}
	for _, current := range c.relayKeys.tokenByID {
		if bytes.Equal(current, path.token) {
			return TokenOfOtherRelay
		}
	}
	return TokenRight // of an earlier block
}
