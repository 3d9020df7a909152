package rules_test

import (
	"strings"
	"testing"

	"github.com/calltrace/calltrace/rules"
)

func TestOneCallOfAListing(t *testing.T) {
	for _, c := range []struct{ ids, selector, want string }{
		{"AB", "", "#1 AB"},
		{"AB,CD", "c", "#2 CD"},
		{"AB,CD", "#1", "#1 AB"},
		{"AB,CD", "#2", "#2 CD"},
		{"AB,CD,AB", "#3", "#1 AB, #3 AB"},
		{"AB,ABC", "AB", "#1 AB"},
		{",", "#2", "#2"},
		{"0123456789", "0", "#1 01234567"},
		{"AB,CD", "#0", "the trace has no call #0; it has #1 AB, #2 CD"},
		{"AB,CD", "#3", "the trace has no call #3; it has #1 AB, #2 CD"},
		{"AB,AC", "A", `2 calls have a call-id that starts with "A", so give more of it, or a number: #1 AB, #2 AC`},
		{"AB,", "", "the trace has 2 calls, so choose one with --call, by its call-id or its number: #1 AB, #2"},
		{",,,,,", "X", `no call in the trace has a call-id that starts with "X"; it has #1, #2, #3, #4, #5, #6`},
		{",,,,,,", "#x", "the trace has no call #x; it has #1, #2, #3, #4, #5, #6, and 1 more"},
	} {
		var listing rules.Listing
		for i, id := range strings.Split(c.ids, ",") {
			listing = append(listing, rules.Listed{Number: i + 1, Order: i, ID: id})
		}
		calls, err := listing.One(c.selector)
		got := calls.String()
		if err != nil {
			got = err.Error()
		}
		if got != c.want {
			t.Errorf("%q of %s: got %q, want %q", c.selector, c.ids, got, c.want)
		}
	}
}
