package logs

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/calltrace/calltrace/decode/internal/event"
)

const anyCallID = "{call-id}"

// alternativeHeading matches "3b. Answer the call", which follows "3a. Decline the call".
var alternativeHeading = regexp.MustCompile(`^[#* ]*(\d{1,2}[b-z])[.)] `)

// unifyPlaceholders gives one value to the placeholders that word the same thing differently.
// Those that name something else, such as {first call}, stay apart. The stanzas under the heading
// of an alternative do not follow those before it, so they get a call of their own.
func unifyPlaceholders(node *event.Node, alternative string) {
	for i := range node.Attrs {
		attr := &node.Attrs[i]
		switch meaning(attr.Value) {
		case "call id", "callid":
			if attr.Value = anyCallID; alternative != "" {
				attr.Value = "{" + alternative + "}"
			}
		case "stanza id", "call stanza id":
			attr.Value = "{stanza-id}"
		case "caller", "call from", "call creator", "creator":
			attr.Value = "{caller}"
		}
	}
	for _, child := range node.Children {
		unifyPlaceholders(child, alternative)
	}
}

// meaning returns the words that matter in {a placeholder} or <another>, and "" for any other value.
func meaning(value string) string {
	if !strings.HasPrefix(value, "{") && !strings.HasPrefix(value, "<") {
		return ""
	}
	name, _, _ := strings.Cut(strings.ToLower(value), ",")
	words := strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	return strings.Join(slices.DeleteFunc(words, func(word string) bool {
		return word == "the" || word == "offer" || word == "s" || word == "jid"
	}), " ")
}
