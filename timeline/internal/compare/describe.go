package compare

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/timeline/internal/stepname"
)

// describe says how a stanza differs, as phrases that follow "now": "has <encopt> before <net>".
// subject is the tag that the sentence names already.
func describe(before, after *shape, subject string) string {
	const listed = 3
	phrases := slices.Compact(differences(before, after, subject))
	if more := len(phrases) - listed; more > 0 {
		phrases = append(phrases[:listed], fmt.Sprintf("differs in %d more", more))
	}
	return cmp.Or(strings.Join(phrases, "; "), "differs")
}

func differences(before, after *shape, subject string) []string {
	var phrases []string
	on, in := " on <"+after.tag+">", " in <"+after.tag+">"
	if after.tag == subject {
		on, in = "", ""
	}
	names := maps.Clone(before.attrs)
	maps.Copy(names, after.attrs)
	for _, name := range slices.Sorted(maps.Keys(names)) {
		was, had := before.attrs[name]
		is, has := after.attrs[name]
		switch {
		case !has:
			phrases = append(phrases, "lacks the attribute "+name+on)
		case !had:
			phrases = append(phrases, "has "+attribute(name, is)+on)
		case was != is:
			phrases = append(phrases, "has "+attribute(name, is)+on+" in place of "+attribute(name, was))
		}
	}
	switch {
	case before.text == after.text:
	case after.text == "":
		phrases = append(phrases, "has no content"+in)
	case before.text == "":
		phrases = append(phrases, "has content"+in)
	case holdsAddress(after.tag):
		plain := strings.NewReplacer("{", "", "}", "", masked, "an address")
		phrases = append(phrases, "has "+plain.Replace(after.text)+in+" in place of "+plain.Replace(before.text))
	default:
		phrases = append(phrases, "has the bytes "+after.text+in+" in place of "+before.text)
	}
	return append(phrases, childDifferences(before.children, after.children, subject, in)...)
}

func childDifferences(before, after []*shape, subject, in string) []string {
	m := newMatching(len(before), len(after))
	m.joinBy(func(i int) string { return before[i].String() }, func(j int) string { return after[j].String() })
	m.joinBy(func(i int) string { return before[i].tag }, func(j int) string { return after[j].tag })
	var phrases []string
	for i, j := range m.ofOld {
		if j == none {
			phrases = append(phrases, "lacks <"+before[i].tag+">"+in)
		}
	}
	last, reordered := none, false
	for j, i := range m.ofNew {
		if i == none {
			phrases = append(phrases, "has an added <"+after[j].tag+">"+in)
			continue
		}
		if i < last && !reordered {
			reordered = true
			if first := before[last].tag; first == after[j].tag {
				phrases = append(phrases, "has its <"+first+"> children reordered"+in)
			} else {
				phrases = append(phrases, "has its children reordered"+in+", with <"+first+"> before <"+after[j].tag+">")
			}
		}
		last = i
		phrases = append(phrases, differences(before[i], after[j], subject)...)
	}
	return phrases
}

// actor names whoever made a step, to start a sentence with.
func (s *step) actor() string {
	switch {
	case s.Sent:
		return "This client"
	case s.Role == "sibling":
		return "Another device of this account"
	case s.Role == "participant":
		return "A participant"
	case s.Role == "direct":
		return "The peer"
	}
	return "The " + s.Role
}

// noun names a step in a sentence: "<accept>", "offer receipt", "ack of <offer>".
func (s *step) noun() string {
	switch {
	case s.Tag == "call":
		return "<" + s.Name + ">"
	case s.Tag == "ack" && s.request != nil:
		return "ack of the " + s.request.noun()
	case s.Tag == "receipt":
		return strings.TrimSpace(s.Action + " receipt")
	case s.Kind == "rtp" && s.Name == stepname.Direct:
		return "media on a direct path"
	case s.isPacket():
		return s.Name + " packets"
	}
	return s.Name
}

// bareNoun takes from a noun what only a sentence needs.
var bareNoun = strings.NewReplacer("<", "", ">", "", "the ", "", " packets", "")

func (s *step) label() string {
	name := bareNoun.Replace(s.noun())
	if s.Sent {
		return "sent " + name
	}
	return "received " + name
}

func (s *step) by() string {
	if s.Sent {
		return byClient
	}
	return byOthers
}

// presence says that a step was added or lost. others says that the other build has some of its kind too.
func (s *step) presence(status string, others bool) string {
	switch {
	case s.Kind == "connection" && status == added:
		return "The signalling connection now closes during the call."
	case s.Kind == "connection":
		return "The signalling connection no longer closes during the call."
	case s.isPacket() && others && status == added:
		return s.actor() + " now sends " + s.noun() + " to more relays."
	case s.isPacket() && others:
		return s.actor() + " now sends " + s.noun() + " to fewer relays."
	case others && status == added:
		return s.actor() + " now sends an extra " + s.noun() + "."
	case others:
		return s.actor() + " now leaves out one " + s.noun() + "."
	}
	noun := s.noun()
	if s.Tag == "ack" || s.Tag == "receipt" {
		noun = "the " + noun
	}
	if status == added {
		return s.actor() + " now sends " + noun + "."
	}
	return s.actor() + " no longer sends " + noun + "."
}

// often says how often something happened, where a side has several runs.
func often(now, newRuns, was, oldRuns int) string {
	if newRuns <= 1 && oldRuns <= 1 {
		return ""
	}
	return fmt.Sprintf("%s, was %d of %d", inRuns(now, newRuns), was, oldRuns)
}

func inRuns(n, of int) string {
	if of == 1 {
		return fmt.Sprintf("in %d of 1 run", n)
	}
	return fmt.Sprintf("in %d of %d runs", n, of)
}
