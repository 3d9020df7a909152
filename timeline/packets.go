package timeline

import (
	"fmt"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline/internal/stepname"
)

// packetSteps folds a call's packets into one step for each thing that they did.
func (t *Timeline) packetSteps() []Step {
	media := t.Call.Media
	if media == nil {
		return nil
	}
	var steps []Step
	for _, path := range media.Paths {
		if relay := t.RelayOf(path); relay != nil {
			steps = append(steps, t.relaySteps(path, relay)...)
		} else {
			steps = append(steps, directSteps(path)...)
		}
	}
	for _, stream := range media.Streams {
		steps = append(append(steps, t.streamStep(stream)), t.requestSteps(stream)...)
	}
	for dir := range media.RTP {
		steps = append(steps, t.flowSteps(decode.Direction(dir))...)
	}
	if !media.Released.IsZero() {
		steps = append(steps, Step{Mark: media.Released, Kind: "stun", Name: "release", Lane: Lane{Role: Relays}, Count: media.STUN[decode.Release]})
	}
	return steps
}

func fold(kind, name string, dir decode.Direction, role Role, packets correlate.Tally, detail string) Step {
	return Step{
		Mark: packets.First, Until: packets.Last, Count: packets.Count,
		Kind: kind, Name: name, Detail: detail, Dir: dir, Lane: Lane{Role: role},
	}
}

func (t *Timeline) relaySteps(path *correlate.Path, to *Relay) []Step {
	relay := strings.TrimPrefix(to.Label(), "relay ")
	var steps []Step
	add := func(kind, name string, dir decode.Direction, packets correlate.Tally, answer correlate.Mark, detail string) {
		if packets.Count > 0 {
			step := fold(kind, name, dir, Relays, packets, detail)
			step.Answer, step.Relay = answer, to
			steps = append(steps, step)
		}
	}
	silent, repliesShow := "", t.Coverage.Lacks(Packets, decode.Received) == ""
	if repliesShow && path.Packets[decode.Received].Count == 0 {
		silent = ", no reply"
	}
	add("dtls", "DTLS", decode.Sent, path.Hello, path.Secured, relay+silent)
	add("stun", stepname.Allocate, decode.Sent, path.Allocates, path.Granted.First, relay+silent)
	add("stun", "refused", decode.Received, path.Refused, correlate.Mark{}, strings.TrimSpace(fmt.Sprintf("%s, error %d %s", relay, path.ErrorCode, path.ErrorText)))
	pings, pongs := path.Pings[decode.Sent], path.Pings[decode.Received]
	detail := relay
	if repliesShow && t.Coverage.Lacks(STUNDetail) == "" && pongs.Count+1 < pings.Count {
		detail += fmt.Sprintf(", %d answered", pongs.Count)
	}
	add("keepalive", "ping", decode.Sent, pings, pongs.First, detail)
	add("stun", stepname.Binding, decode.Sent, path.Bindings[decode.Sent], path.Confirmed, relay+silent)
	add("stun", stepname.ConsentCheck, decode.Received, path.Bindings[decode.Received], path.Confirmed, relay)
	return steps
}

func directSteps(path *correlate.Path) []Step {
	var steps []Step
	remote := path.Flow.Remote.String()
	for dir, checks := range path.Bindings {
		if checks.Count == 0 {
			continue
		}
		step := fold("stun", "path check", decode.Direction(dir), Direct, checks, remote)
		if path.Confirmed.IsZero() {
			step.Detail += ", no reply"
		}
		steps = append(steps, step)
	}
	for dir, rtp := range path.RTP {
		if rtp.Count > 0 {
			steps = append(steps, fold("rtp", stepname.Direct, decode.Direction(dir), Direct, rtp, remote))
		}
	}
	return steps
}

// mediaLane is where one direction's media first went.
func (t *Timeline) mediaLane(dir decode.Direction) Role {
	for _, path := range t.Call.Media.Paths {
		if !path.Flow.Relay && path.RTP[dir].Count > 0 && path.RTP[dir].First == t.Call.Media.RTP[dir].First {
			return Direct
		}
	}
	return Relays
}

func (t *Timeline) streamStep(stream *correlate.Stream) Step {
	detail := ""
	if stream.Lost > 0 {
		detail = fmt.Sprintf("%d lost", stream.Lost)
	}
	if member := t.Member(stream.Owner); member != nil {
		detail = strings.TrimSuffix("from "+member.Name+", "+detail, ", ")
	}
	if stream.Relayed.Count > 0 { // those on a direct path are a step of that path
		return fold("rtp", stream.Kind(), stream.Dir, Relays, stream.Relayed, detail)
	}
	packets := stream.Tally
	packets.Count -= stream.Copies
	return fold("rtp", stream.Kind(), stream.Dir, Direct, packets, detail)
}

// flowSteps covers what belongs to a direction and not to one stream.
func (t *Timeline) flowSteps(dir decode.Direction) []Step {
	media, lane := t.Call.Media, t.mediaLane(dir)
	flow := &media.RTP[dir]
	var steps []Step
	if media.Inferred && flow.Count > 0 {
		steps = append(steps, fold("rtp", StepMedia, dir, lane, flow.Tally, "inferred"))
	}
	if reports := media.RelayedRTCP[dir]; reports.Count > 0 {
		steps = append(steps, fold("rtcp", "reports", dir, Relays, reports, ""))
	}
	if reports := media.DirectRTCP[dir]; reports.Count > 0 {
		steps = append(steps, fold("rtcp", "reports", dir, Direct, reports, ""))
	}
	for _, pause := range flow.Pauses {
		steps = append(steps, Step{
			Mark: pause.To, Kind: "rtp", Name: StepMediaResumes, Dir: dir, Lane: Lane{Role: lane},
			Detail: "after " + Span(pause.To.Time.Sub(pause.From.Time)),
		})
	}
	return steps
}
