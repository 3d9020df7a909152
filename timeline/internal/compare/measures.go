package compare

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// A reading is a measure's value in one run, and how far from the truth that can be.
type reading struct{ value, slack float64 }

// A gauge takes one measure. None includes time that a person spent ringing or talking.
type gauge struct {
	name, label, unit string
	margin            float64
	// by is whose doing the measure is in an incoming and in an outgoing call.
	by    [2]string
	read  func(*run) (reading, bool)
	trait trait
}

// A trait is what sets a measure apart from a plain set-up time.
type trait int

const (
	setUp trait = iota
	// harmless is a time whose rise is a change, and no regression.
	harmless
	// firstMedia is wrong when media packets are missing from the input.
	firstMedia
	// packetLoss and packetJitter are too, and a log and a capture take them at different points.
	packetLoss
	packetJitter
)

func millis(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func gauges(limits Thresholds) []gauge {
	callee, client, others := [2]string{byClient, byOthers}, [2]string{byClient, byClient}, [2]string{byOthers, byOthers}
	wait, jitter := millis(limits.Time), millis(limits.Jitter)
	return []gauge{
		{"offer_to_ack", "time from offer to ack", "ms", wait, callee, timing("offer_to_ack"), setUp},
		{"offer_to_ring", "time from offer to first response", "ms", wait, callee, (*run).ringTime, setUp},
		{"offer_to_preaccept", "time from offer to preaccept", "ms", wait, client, (*run).preacceptTime, setUp},
		{"slowest_ack", "longest time to ack a later stanza", "ms", wait, client, (*run).slowestAck, harmless},
		{"accept_to_sent_media", "time from accept to first media sent", "ms", wait, client, (*run).sendTime, firstMedia},
		{"accept_to_media", "time from accept to first media received", "ms", wait, others, timing("accept_to_media"), firstMedia},
		{"sent_loss", "loss of media sent", "%", limits.Loss, client, loss(true), packetLoss},
		{"received_loss", "loss of media received", "%", limits.Loss, others, loss(false), packetLoss},
		{"sent_jitter", "jitter of media sent", "ms", jitter, client, worstJitter(true), packetJitter},
		{"received_jitter", "jitter of media received", "ms", jitter, others, worstJitter(false), packetJitter},
	}
}

func (r *run) elapsed(d time.Duration) reading {
	return reading{millis(max(0, d)), millis(r.Resolution)}
}

func timing(name string) func(*run) (reading, bool) {
	return func(r *run) (reading, bool) {
		d, known := r.Timings[name]
		return r.elapsed(d), known
	}
}

func (r *run) first(key string) *step {
	if i := slices.IndexFunc(r.steps, func(s *step) bool { return s.key == key }); i >= 0 {
		return r.steps[i]
	}
	return nil
}

// ringsAtPickUp recognises a callee that sends its preaccept only when a person answers.
func (r *run) ringsAtPickUp(direction string) bool {
	preaccept, accept := r.first(direction+" preaccept"), r.first(direction+" accept")
	return preaccept != nil && accept != nil && !r.apart(preaccept, accept)
}

func (r *run) ringTime() (reading, bool) {
	direction := "received"
	if r.Direction == "incoming" {
		direction = "sent"
	}
	if r.counts[direction+" offer receipt"] == 0 && r.ringsAtPickUp(direction) {
		return reading{}, false
	}
	return timing("offer_to_ring")(r)
}

// preacceptTime is taken only where the receipt comes first. Otherwise it is the first response.
func (r *run) preacceptTime() (reading, bool) {
	offer, preaccept := r.first("received offer"), r.first("sent preaccept")
	if !r.Timed || offer == nil || preaccept == nil || r.counts["sent offer receipt"] == 0 || r.ringsAtPickUp("sent") {
		return reading{}, false
	}
	return r.elapsed(preaccept.At - offer.At), true
}

// slowestAck leaves out the offer, which has a measure of its own, and the offline queue, which a client works through at leisure.
func (r *run) slowestAck() (slowest reading, known bool) {
	for _, s := range r.steps {
		request := s.request
		if r.Timed && s.Sent && request != nil && request.Name != "offer" && request.shape != nil && request.shape.attrs["offline"] == "" {
			if delay := r.elapsed(s.At - request.At); !known || delay.value > slowest.value {
				slowest, known = delay, true
			}
		}
	}
	return slowest, known
}

func (r *run) sendTime() (reading, bool) {
	// The accept is placed by its timing, which knows which of several connected the call.
	accept, answered := r.Timings["offer_to_accept"]
	_, covered := r.Timings["accept_to_media"]
	i := slices.IndexFunc(r.steps, func(s *step) bool { return s.Kind == "rtp" && s.Sent })
	j := slices.IndexFunc(r.steps, func(s *step) bool { return s.Tag == "call" && s.Name == "offer" })
	if !answered || !covered || i < 0 || j < 0 {
		return reading{}, false
	}
	return r.elapsed(r.steps[i].At - r.steps[j].At - accept), true
}

func loss(sent bool) func(*run) (reading, bool) {
	return func(r *run) (reading, bool) {
		var missing, expected float64
		for _, s := range r.Streams {
			if s.Sent == sent && !s.Reconstructed {
				missing, expected = missing+float64(s.Lost), expected+float64(s.Lost+s.Received)
			}
		}
		// In a short call one packet is a large share.
		return reading{100 * missing / expected, 100 / expected}, expected > 0
	}
}

func worstJitter(sent bool) func(*run) (reading, bool) {
	return func(r *run) (worst reading, known bool) {
		// The estimate of RFC 3550 needs this many packets to settle.
		const settled = 16
		for _, s := range r.Streams {
			if s.Sent == sent && !s.Reconstructed && s.Received >= settled {
				worst.value, known = max(worst.value, millis(s.Jitter)), true
			}
		}
		return worst, known
	}
}

func (r *run) reorders() bool {
	return slices.ContainsFunc(r.Streams, func(s Stream) bool { return s.Reordered > 0 })
}

// median is the middle reading of the runs that have one, with the greatest slack among them.
func (g gauge) median(runs []*run) (middle reading, n int) {
	var values []float64
	for _, r := range runs {
		if got, known := g.read(r); known && (!r.missesPackets() || g.trait < firstMedia) {
			values, middle.slack = append(values, got.value), max(middle.slack, got.slack)
		}
	}
	if n = len(values); n > 0 {
		slices.Sort(values)
		middle.value = math.Round((values[(n-1)/2]+values[n/2])/2*1000) / 1000
	}
	return middle, n
}

func (p *pool) compareMeasures(limits Thresholds) (measures []Measure, changes []Change) {
	before, after := p.old[0], p.new[0]
	if before.Timed && !after.Timed {
		p.skip(unshown("new", "times"))
	} else if after.Timed && !before.Timed {
		p.skip(unshown("old", "times"))
	}
	if before.missesPackets() || after.missesPackets() {
		p.skip("loss, jitter and the time to first media, since one side can read only some packets")
	}
	for _, g := range gauges(limits) {
		was, oldRuns := g.median(p.old)
		is, newRuns := g.median(p.new)
		if oldRuns == 0 || newRuns == 0 {
			continue
		}
		if g.trait >= packetLoss && before.packetSource != after.packetSource {
			p.skip("loss and jitter, which the two inputs measure at different points")
			continue
		}
		if g.trait == packetJitter && before.Edition != after.Edition && slices.ContainsFunc(slices.Concat(p.old, p.new), (*run).reorders) {
			p.skip("jitter, in which an earlier calltrace did not count late packets")
			continue
		}
		m := Measure{g.name, g.label, g.unit, was.value, is.value, same}
		margin := max(g.margin+max(was.slack, is.slack), min(was.value, is.value)*limits.Relative/100)
		if math.Abs(is.value-was.value) > margin {
			change := Change{Kind: "measure", Status: better, By: g.by[oneIf(after.Direction == "outgoing")], Verdict: changed}
			verb := "fell"
			if is.value > was.value {
				change.Status, verb = worse, "rose"
			}
			if is.value > was.value && g.trait != harmless {
				change.Verdict = regressed
			}
			change.Text = fmt.Sprintf("The %s %s from %s to %s.", g.label, verb, g.format(was.value), g.format(is.value))
			if oldRuns > 1 || newRuns > 1 {
				change.Runs = fmt.Sprintf("medians of %d and %d runs", oldRuns, newRuns)
			}
			m.Status, changes = change.Status, append(changes, change)
		}
		measures = append(measures, m)
	}
	return measures, changes
}

func (g gauge) format(value float64) string {
	if g.unit == "%" {
		return fmt.Sprintf("%.1f%%", value)
	}
	return fmt.Sprintf("%.0f ms", value)
}

// compareAllocates reports the first list of STUN attributes that the old build never sent.
func (p *pool) compareAllocates() []Change {
	olds, news := allocates(p.old), allocates(p.new)
	if len(olds) == 0 || len(news) == 0 {
		if len(olds) > 0 && p.new[0].packetSource != "" && p.new[0].Hides.STUN {
			p.skip(unshown("new", "STUN attributes"))
		} else if len(news) > 0 && p.old[0].packetSource != "" && p.old[0].Hides.STUN {
			p.skip(unshown("old", "STUN attributes"))
		}
		return nil
	}
	for _, list := range news {
		if slices.ContainsFunc(olds, func(old []string) bool { return slices.Equal(old, list) }) {
			continue
		}
		var phrases []string
		if gone := without(olds[0], list); gone != "" {
			phrases = append(phrases, "lacks the STUN attribute "+gone)
		}
		if extra := without(list, olds[0]); extra != "" {
			phrases = append(phrases, "has the STUN attribute "+extra)
		}
		if phrases == nil {
			phrases = []string{"has its STUN attributes reordered or repeated"}
		}
		text := "This client's Allocate now " + strings.Join(phrases, "; ") + "."
		return []Change{{Kind: "stun", Status: changed, By: byClient, Verdict: changed, Text: text, Lines: diffLines(olds[0], list)}}
	}
	return nil
}

// allocates lists the different lists of attributes that the runs sent.
func allocates(runs []*run) (lists [][]string) {
	seen := map[string]bool{"": true}
	for _, r := range runs {
		for _, list := range r.Allocates {
			if key := strings.Join(list, "\n"); !seen[key] && !r.Hides.STUN && len(lists) < candidates {
				seen[key], lists = true, append(lists, list)
			}
		}
	}
	return lists
}

func without(list, others []string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(list), func(item string) bool { return slices.Contains(others, item) }), ", ")
}
