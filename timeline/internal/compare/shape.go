package compare

import (
	"html"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/beevik/etree"
)

// masked stands for a value that changes from run to run.
const masked = "…"

// A shape is an element of a stanza without what changes from run to run.
type shape struct {
	tag      string
	attrs    map[string]string
	text     string
	children []*shape
}

var (
	// varyingName matches the attributes that hold a time, a measurement, a counter or somebody's name.
	varyingName = regexp.MustCompile(`^(t|e|ts|notify|name|username|relay_name|ip|port|caller_country_code)$|` +
		`(^|[-_])(id|pid|uuid|ts|ms|time|timestamp|duration|latency|rtt|ssrc|seq|hash|nonce|phash|bucket|id_list)$`)
	// varyingValue matches what looks like a timestamp, a random id or an address, under any name.
	varyingValue = regexp.MustCompile(`^\d{8,}([-.]\d+)*$|^[0-9A-Fa-f-]{16,}$|^[\w+/-]{22,}={1,2}$|` +
		`^\d+\.\d+\.\d+\.\d+:\d+$|^\[[0-9a-f:.]+\]:\d+$`)
	jidValue   = regexp.MustCompile(`^[\w.:+-]*@[a-z.]+$`)
	plainBytes = regexp.MustCompile(`^[0-9a-f]+$`)
)

// Of a received stanza only what steers the call is compared. The rest describes the peer's device,
// the relays or an experiment, none of which a build chooses.
var (
	steeringAttrs = []string{
		"from", "error", "offline", "reason", "state", "mute-state", "transport-message-type", "enc", "rate", "media",
		"request-state", "screenshare_state", "action", "raise-hand-state",
	}
	steeringTags = []string{"audio", "video", "capability", "raise_hand"}
)

// unorderedTags are the elements that list devices or relays, in no particular order.
var unorderedTags = []string{"to", "user", "device", "participant", "te", "te2"}

// parse returns a stanza's root, or nil if the input does not show the whole of it.
func parse(xml string) *etree.Element {
	doc := etree.NewDocument()
	// Markup inside a value is escaped, so the only comment is the mark of a stanza that was cut off.
	if xml == "" || strings.Contains(xml, "<!--") || doc.ReadFromString(xml) != nil {
		return nil
	}
	return doc.Root()
}

// shapeOf masks the stanza of a step.
func (c *cast) shapeOf(s *step, root *etree.Element) *shape {
	top, party := c.element(root, s.Sent, 0), "from"
	if s.Sent {
		party = "to"
	}
	if spelled, follows := c.address(s, root.SelectAttrValue(party, "")); follows {
		top.attrs[party] = spelled
	}
	if s.Tag == "ack" && !s.Sent {
		delete(top.attrs, "from")
		top.children = nil
	}
	if _, has := top.attrs["id"]; has && s.Tag != "call" && s.ID == c.run.ID &&
		(s.Request == nil || c.run.Steps[*s.Request].ID != s.ID) {
		top.attrs["id"] = "{call-id}"
	}
	if s.Sent && s.Tag == "call" && s.ID != "" {
		if c.usedIDs[s.ID] {
			top.attrs["id"] = "{id of an earlier stanza}"
		}
		c.usedIDs[s.ID] = true
	}
	return top
}

func (c *cast) element(e *etree.Element, sent bool, depth int) *shape {
	s := &shape{tag: e.FullTag(), attrs: map[string]string{}, text: strings.TrimSpace(e.Text())}
	for _, attr := range e.Attr {
		if name := attr.FullKey(); sent || slices.Contains(steeringAttrs, name) {
			s.attrs[name] = c.value(name, attr.Value, sent && depth == 0)
		}
	}
	switch {
	case s.text == "", s.tag == "capability" && plainBytes.MatchString(s.text):
	case sent && holdsAddress(s.tag):
		s.text = c.sentAddress(e, s.text)
	default:
		s.text = masked
	}
	for _, child := range e.ChildElements() {
		if sent || depth == 0 || slices.Contains(steeringTags, child.Tag) {
			s.children = append(s.children, c.element(child, sent, depth+1))
		}
	}
	s.sortChildren(sent)
	return s
}

func (c *cast) value(name, value string, sentEnvelope bool) string {
	switch {
	case value == "":
		return ""
	case name == "call-id" && value == c.run.ID:
		return "{call-id}"
	case name == "call-id":
		return "{another id}"
	case jidValue.MatchString(value):
		return c.role(name, value, sentEnvelope)
	case varyingName.MatchString(name) || varyingValue.MatchString(value):
		return masked
	}
	return value
}

// sortChildren puts in order the children whose order says nothing, and keeps one of each like relay.
func (s *shape) sortChildren(sent bool) {
	type keyed struct {
		*shape
		key string
	}
	var sorted []*shape
	for rest := s.children; len(rest) > 0; {
		n := 1
		for n < len(rest) && (!sent || rest[n].tag == rest[0].tag && slices.Contains(unorderedTags, rest[0].tag)) {
			n++
		}
		like := make([]keyed, n)
		for i, child := range rest[:n] {
			if like[i].shape = child; n > 1 {
				like[i].key = child.withoutSession().String()
			}
		}
		slices.SortStableFunc(like, func(a, b keyed) int { return strings.Compare(a.key, b.key) })
		for i, child := range like {
			if i == 0 || child.key != like[i-1].key || !strings.HasPrefix(child.tag, "te") {
				sorted = append(sorted, child.shape)
			}
		}
		rest = rest[n:]
	}
	s.children = sorted
}

// has reports whether the test holds for the element or any below it.
func (s *shape) has(test func(*shape) bool) bool {
	return test(s) || slices.ContainsFunc(s.children, func(child *shape) bool { return child.has(test) })
}

// edited returns a copy in which edit has changed each element, or dropped it by returning false.
func (s *shape) edited(edit func(*shape) bool) *shape {
	clone := &shape{tag: s.tag, attrs: maps.Clone(s.attrs), text: s.text}
	if !edit(clone) {
		return nil
	}
	for _, child := range s.children {
		if child = child.edited(edit); child != nil {
			clone.children = append(clone.children, child)
		}
	}
	return clone
}

func opensSession(s *shape) bool    { return s.tag == "enc" && s.attrs["type"] == "pkmsg" }
func hidesCapability(s *shape) bool { return s.tag == "capability" && s.text == masked }

// withoutSession hides whether a Signal session was new, which depends on the calls before.
func (s *shape) withoutSession() *shape {
	return s.edited(func(e *shape) bool {
		if opensSession(e) || e.tag == "enc" && e.attrs["type"] == "msg" {
			e.attrs["type"] = "{msg or pkmsg}"
		}
		return true
	})
}

// level leaves out of two stanzas what only one can show or need. blind says that this hid capability bytes.
func level(a, b *shape) (_, _ *shape, blind bool) {
	// Only a new session needs the sender's identity.
	identity := a.has(opensSession) == b.has(opensSession)
	blind = a.has(hidesCapability) || b.has(hidesCapability)
	noAddresses := a.has(hidesAddress) || b.has(hidesAddress)
	edit := func(e *shape) bool {
		if blind && e.tag == "capability" && e.text != "" || noAddresses && (e.text == offeredAddress || e.text == otherAddress) {
			e.text = masked
		}
		return identity || e.tag != "device-identity"
	}
	a, b = a.edited(edit).withoutSession(), b.edited(edit).withoutSession()
	if noAddresses {
		for _, action := range slices.Concat(a.children, b.children) {
			action.sortChildren(true)
		}
	}
	return a, b, blind
}

func (s *shape) String() string { return strings.Join(s.lines(nil, ""), "\n") }

// lines appends the element as XML, with its attributes in the order of their names.
func (s *shape) lines(lines []string, indent string) []string {
	if s == nil {
		return lines
	}
	var open strings.Builder
	open.WriteString(indent + "<" + s.tag)
	for _, name := range slices.Sorted(maps.Keys(s.attrs)) {
		open.WriteString(" " + attribute(name, s.attrs[name]))
	}
	switch {
	case len(s.children) > 0:
		lines = append(lines, open.String()+">"+s.text)
		for _, child := range s.children {
			lines = child.lines(lines, indent+"  ")
		}
		return append(lines, indent+"</"+s.tag+">")
	case s.text != "":
		return append(lines, open.String()+">"+s.text+"</"+s.tag+">")
	}
	return append(lines, open.String()+"/>")
}

func attribute(name, value string) string { return name + `="` + html.EscapeString(value) + `"` }
