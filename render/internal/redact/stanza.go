package redact

import (
	"encoding/binary"
	"fmt"
	"html"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

func setOf(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

var (
	// harmlessAttrs say what the protocol does, and not who does it. Rules read only these and partyAttrs.
	harmlessAttrs = setOf(`id call-id class type t e offline error code reason terminate_reason duration audio_duration
		video_duration platform xmlns v ver enc dec rate keygen medium protocol priority latency relay_name relay_id
		token_id auth_token_id is_fna c2r_rtt attribute_padding warp_mi_tag_len pid self_pid peer_pid count joinable
		media state mute-state transport-message-type p2p-cand-round transaction-id is_call_ended uncompressed
		orientation device_orientation screen_width screen_height device_class context
		rekey voip_settings action connected-limit request-state screenshare_state screen_share_id raise-hand-state enabled is_admin av-upgradable`)
	partyAttrs = setOf(`from to jid participant recipient call-creator group-jid lid caller_pn user_pn sender_lid av-upgrader link_creator link_creator_pn`)
	nameAttrs  = setOf(`notify name username push_name verified_name display_name subject`)
	servers    = setOf(`s.whatsapp.net c.us lid hosted hosted.lid g.us call broadcast newsletter bot`)

	wholeJID = regexp.MustCompile(`^([^@]*?)((?:\.\d{1,3})?(?::\d{1,4})?)@([a-z.]*)$`)
	// flag is a value too short to single anyone out, or one that is hidden already.
	flag    = regexp.MustCompile(`^(\d?|true|false|\(withheld\))$`)
	version = regexp.MustCompile(`^\d{1,2}(\.\d+){1,3}$`)
	// blank is what a person leaves open in a stanza typed by hand.
	blank  = regexp.MustCompile(`^([{<][a-zA-Z_ -]*[}>]|…|\.\.\.|[A-Z_]*PLACEHOLDER)$`)
	digits = regexp.MustCompile(`\d{5,}`)
)

func (r *Redactor) attr(name, value string) string {
	_, server, _ := strings.Cut(value, "@")
	switch {
	case value == "":
		return ""
	case name == "version" && version.MatchString(value):
		r.versions[value] = true
		return value
	case harmlessAttrs[name]:
		return r.scrub(value, exact)
	case nameAttrs[name]:
		return r.name(value)
	case partyAttrs[name], servers[server]:
		return r.party(value)
	case flag.MatchString(value) && !strings.Contains(name, "country"):
		return value
	case r.users[value] != "":
		return r.users[value]
	}
	return r.value(value)
}

// party replaces a JID, or whatever a client wrote in place of one.
func (r *Redactor) party(value string) string {
	parts := wholeJID.FindStringSubmatch(value)
	var standIn string
	switch {
	case value == "" || servers[value] || blank.MatchString(value):
		return value
	case parts != nil && (parts[1] == "" || parts[3] == "call" || blank.MatchString(parts[1])):
		return r.scrub(value, exact)
	case parts != nil:
		standIn = r.user(parts[1], parts[3]) + parts[2] + "@" + parts[3]
	case digits.FindString(value) == value:
		return r.user(value, "")
	default:
		standIn = r.value(value)
		r.quotable(value)
	}
	for _, number := range digits.FindAllString(value, -1) {
		r.user(number, "")
	}
	return standIn
}

func (r *Redactor) value(value string) string {
	if r.values[value] == "" {
		r.values[value] = fmt.Sprint("hidden-", len(r.values)-r.people+1)
	}
	return r.values[value]
}

func (r *Redactor) name(name string) string {
	if name != "" && r.values[name] == "" {
		r.people++
		r.values[name] = fmt.Sprint("Name ", r.people)
		r.quotable(name)
	}
	return r.values[name]
}

// isRelay reports whether an element's content is a relay's address. The server writes <te2>, but
// a <te> comes from a device, which may have put its own address there.
func isRelay(tag string, named bool, address netip.AddrPort) bool {
	return tag == "te2" || tag == "te" && named && (address.Port() == 3478 || address.Port() == 3480)
}

// learn notes the identities and relays of a stanza, so that they are recognised in any text.
func (r *Redactor) learn(n *decode.Node) {
	for _, attr := range n.Attrs {
		if !harmlessAttrs[attr.Name] {
			r.attr(attr.Name, attr.Value)
		}
	}
	if address := decode.Address(n); isRelay(n.Tag, n.Attr("relay_name") != "", address) {
		r.relay(address)
	}
	for _, child := range n.Children {
		r.learn(child)
	}
}

// Learn notes who takes part in a finished call, and which relays it has.
func (r *Redactor) Learn(call *correlate.Call) {
	defer r.lock()()
	if r.learnCall(call); call.OtherEnd != nil {
		r.learnCall(call.OtherEnd)
	}
}

func (r *Redactor) learnCall(call *correlate.Call) {
	r.party(call.Self.String())
	for _, s := range call.Stanzas {
		r.learn(s.Node)
	}
	if call.Media == nil {
		return
	}
	for _, path := range call.Media.Paths {
		if path.Flow.Relay {
			r.relay(path.Flow.Remote)
		}
	}
	for _, stream := range slices.Concat(call.Media.Streams, call.Media.Announced) {
		switch {
		case stream.Mistake == decode.OtherCall:
			r.derive(stream.Identity, stream.Owner.ParticipantID())
		case stream.Slot >= 0:
			r.derive(call.ID, stream.Identity)
		default:
			r.ssrc(stream.SSRC)
		}
	}
}

// Node returns a redacted copy of a stanza. Content other than addresses is left as it is, for
// whoever prints the stanza to withhold.
func (r *Redactor) Node(n *decode.Node) *decode.Node {
	defer r.lock()()
	r.learn(n)
	return r.node(n)
}

func (r *Redactor) node(n *decode.Node) *decode.Node {
	redacted := &decode.Node{Tag: r.scrub(n.Tag, exact), Attrs: slices.Clone(n.Attrs), Data: n.Data, Size: n.Size, Cut: n.Cut, Implied: n.Implied}
	for i, attr := range n.Attrs {
		redacted.Attrs[i].Name, redacted.Attrs[i].Value = r.scrub(attr.Name, exact), r.attr(attr.Name, attr.Value)
	}
	if address := decode.Address(n); address.IsValid() && (n.Tag == "te" || n.Tag == "te2" || n.Tag == "rte") {
		redacted.Data = binary.BigEndian.AppendUint16(r.address(address.Addr()).AsSlice(), address.Port())
	}
	for _, child := range n.Children {
		redacted.Children = append(redacted.Children, r.node(child))
	}
	return redacted
}

// These read what decode.XML writes, which is all that a saved report has left of a stanza.
var (
	xmlAttr    = regexp.MustCompile(` ([\w.:-]+)="([^"]*)"`)
	xmlAddress = regexp.MustCompile(`<(te2?)\b([^>]*)>([^<]+)<`)
)

func (r *Redactor) learnXML(xml string) {
	for _, attr := range xmlAttr.FindAllStringSubmatch(xml, -1) {
		if !harmlessAttrs[attr[1]] {
			r.attr(attr[1], html.UnescapeString(attr[2]))
		}
	}
	if !strings.Contains(xml, "<te") {
		return
	}
	for _, element := range xmlAddress.FindAllStringSubmatch(xml, -1) {
		if address, err := netip.ParseAddrPort(element[3]); err == nil && isRelay(element[1], strings.Contains(element[2], " relay_name="), address) {
			r.relay(address)
		}
	}
}

func (r *Redactor) xml(xml string) string {
	var redacted strings.Builder
	done := 0
	for _, at := range xmlAttr.FindAllStringSubmatchIndex(xml, -1) {
		written := xml[at[4]:at[5]]
		value := html.UnescapeString(written)
		if standIn := r.attr(xml[at[2]:at[3]], value); standIn != value {
			written = html.EscapeString(standIn)
		}
		redacted.WriteString(r.scrub(xml[done:at[4]], exact) + written)
		done = at[5]
	}
	return redacted.String() + r.scrub(xml[done:], exact)
}
