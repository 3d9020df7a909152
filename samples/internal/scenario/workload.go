package scenario

import "github.com/calltrace/calltrace/samples/internal/synth"

// ManyCalls scripts healthy data-channel calls of about 10 s, alternately
// outgoing and incoming. Each has its own connection, and about four are under
// way at a time.
func ManyCalls(count int) func(*synth.World) {
	return func(w *synth.World) {
		for i := range count {
			w.Go(func() {
				session(w, w.NewClient(synth.WebSocket), i%2 == 0, func(c call) { c.converse(dataChannel, 10*second) })
			})
			w.Wait(3 * second)
		}
	}
}

// BusyClient scripts one connection with a steady flow of chat messages and one
// healthy call after another, until enough returns true. It plays no media,
// which a debug log does not show.
func BusyClient(enough func() bool) func(*synth.World) {
	return func(w *synth.World) {
		client := w.NewClient(synth.WebSocket)
		client.Connect()
		done := false
		w.Go(func() {
			contacts := []*synth.Account{w.NewAccount(), w.NewAccount(), w.NewAccount()}
			for i := 0; !done; i++ {
				client.Chatter(contacts[i%len(contacts)])
				w.Wait(30 * ms)
			}
		})
		for i := 0; !enough(); i++ {
			c := newCall(w, client, i%2 == 0)
			c.ring()
			c.pickUp()
			w.Wait(3 * second)
			c.Terminate()
			w.Wait(second)
		}
		done = true
		client.Disconnect()
	}
}
