package scenario

import (
	"time"

	"github.com/calltrace/calltrace/samples/internal/synth"
)

// Ends is a call between two clients, each with its own inputs. Index 0 is the caller.
type Ends struct {
	Transport synth.Transport
	// OneMachine puts both into the caller's capture. Otherwise the callee's clock is ahead by Skew.
	OneMachine bool
	Skew       time.Duration
	// DialTogether has both go to the relay at the offer. Otherwise the callee does at its accept.
	DialTogether bool
	// CalleeRelay is the index of the callee's relay. The caller is on the first.
	CalleeRelay int
	Video       bool
	// Ring is how long it rings, and Talk how long the call then lasts.
	Ring, Talk time.Duration

	// Before runs ahead of the offer, and During at After into the talk.
	Before, During func(ends [2]*synth.Call)
	After          time.Duration
	// Accept and Terminate apply to the callee's accept and the caller's terminate.
	Accept, Terminate []synth.Tweak
}

// RelayStops is the sample: the relay goes on answering both ends, and stops forwarding to the callee.
func RelayStops() Ends {
	return Ends{
		Transport: synth.PlainUDP, Skew: 2500 * ms, Ring: 1200 * ms, Talk: 7 * second, After: 2500 * ms,
		During: func(ends [2]*synth.Call) { ends[1].Path.Drops.Forwarded = 1 },
	}
}

// Record plays the call.
func (e Ends) Record(seed uint64) [2]*synth.Trace { return synth.RecordEnds(seed, e.play) }

func (e Ends) play(w *synth.World) {
	caller, callee := w.NewClient(synth.WebSocket), w.NewSecondClient(!e.OneMachine, e.Skew)
	callee.Account.Devices = []uint16{0, callee.JID.Device}
	for _, client := range []*synth.Client{caller, callee} {
		client.Connect()
		client.Chatter(w.NewAccount())
	}
	w.Wait(300 * ms)
	out, in := synth.CallBetween(caller, callee)
	ends := [2]*synth.Call{out, in}
	out.Video, in.Video = e.Video, e.Video
	if e.Before != nil {
		e.Before(ends)
	}
	dial := func(c *synth.Call, relay int) { c.Join(c.Relays[relay], synth.LinkOptions{Transport: e.Transport}) }
	out.Offer()
	w.Wait(50 * ms)
	w.Go(func() { dial(out, 0) })
	if e.DialTogether {
		w.Go(func() { dial(in, e.CalleeRelay) })
	}
	w.Wait(60 * ms)
	in.Preaccept()
	w.Wait(80 * ms)
	in.ReportLatencies()
	w.Wait(e.Ring)
	if in.Accept(e.Accept...); !e.DialTogether {
		dial(in, e.CalleeRelay)
	}
	out.Local.Start()
	w.Wait(50 * ms)
	in.Local.Start()
	if w.Wait(e.After); e.During != nil {
		e.During(ends)
	}
	w.Wait(e.Talk - e.After)
	out.StopMedia()
	out.Terminate(e.Terminate...)
	w.Wait(60 * ms)
	// A callee that is not told hangs up by itself.
	if !in.Terminated {
		w.Wait(6 * second)
		in.Terminate()
	}
	in.StopMedia()
	w.Wait(2500 * ms)
	for _, client := range []*synth.Client{caller, callee} {
		client.Chatter(w.NewAccount())
		client.Disconnect()
	}
}
