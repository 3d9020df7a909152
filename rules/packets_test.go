package rules_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/rules"
)

// A packetCase is a call with what one rule must make of it: a severity, notChecked, or "" for nothing.
// A finding that another explains is followed by that rule, as in "error by keepalive-gap".
type packetCase struct {
	rule, name string
	script     script
	packets    traffic
	want       string
}

const (
	notChecked = "not checked"
	noLog      = script("")
	mutes      = `<mute_v2 $IN mute-state="1"/>`
	unmutes    = `<mute_v2 $IN mute-state="0"/>`
)

var (
	// talk is accepted at 3 s and ends at 20 s.
	talk       = answered.with("9.000 in", "20.000 in", "9.001 out", "20.001 out")
	neverTaken = talk.without("3.000", "3.050")
	givenUp    = talk.with(peerHangUp, `<terminate $IN reason="setup_failed"/>`)

	allocated = allocates(3).and(granted(3.05))
	alive     = allocated.and(pings(3, 20))
	speech    = says(3.1, 20).and(hears(3.1, 20))
	healthy   = alive.and(speech)
	// deaf has nothing wrong with it but that the peer is not heard.
	deaf = alive.and(says(3.1, 20))
	// heardTo10 has the last packet from the relay at 10 s.
	heardTo10 = allocated.and(pings(3, 10), says(3.1, 20), hears(3.1, 10))

	channelFlow = relayFlow(firstRelay, decode.Flow{Channel: true})
)

// stepped is a healthy call with no packet between 8 s and a later time.
func stepped(to float64) traffic {
	return allocated.and(pings(3, 8), says(3.1, 8), hears(3.1, 8), pings(to, 20), says(to, 20), hears(to, 20))
}

func hellos(times ...float64) traffic {
	return once(dtlsRecord(decode.Sent, decode.ClientHello), times...).on(channelFlow)
}

func encrypted(dir decode.Direction, step, from, to float64) traffic {
	return repeated(step, from, to, dtlsRecord(dir, decode.Sealed)).on(channelFlow)
}

func secured(at float64) traffic {
	return hellos(at).and(once(dtlsRecord(decode.Received, decode.Finished), at+0.01).on(channelFlow))
}

func consentChecks(times ...float64) traffic {
	return once(stunMessage(decode.Received, decode.BindingRequest), times...)
}

func iceChecks(times ...float64) traffic {
	return once(stunMessage(decode.Sent, decode.BindingRequest), times...).on(channelFlow)
}

// withSpare offers a second relay, at the address of spareFlow unless the port says otherwise.
func withSpare(attrs, port string) script {
	return talk.with("$RELAY", `<relay><te2 relay_name="aaa1c01">c633640a0d96</te2><te2 `+attrs+` relay_name="bbb2c02">c633640b`+port+`</te2></relay>`)
}

// peerMeasures has the peer report 45 ms for the first relay, and an encoded latency for the second.
func peerMeasures(latency string) script {
	return withSpare("", "0d96").receives(4, "200@lid", `<relaylatency $IN>$TE<te latency="`+latency+`" relay_name="bbb2c02">c633640b0d96</te></relaylatency>`)
}

// ownVideo begins at 5 s.
func ownVideo(to float64) traffic {
	return rtp(decode.Sent, decode.SSRC("CA11", "100:4@lid", 2), 97, 5, to)
}

// losing is the peer's audio with a number of packets, of which each tenth is lost until enough are.
func losing(lost, of int) (all traffic) {
	for i := range of {
		packet := hears(3.1+0.05*float64(i), 3.1+0.05*float64(i))
		if i%10 == 1 && i/10 < lost {
			packet = packet.lost()
		}
		all = append(all, packet...)
	}
	return all
}

var timingCases = []packetCase{
	{"media-before-accept", "by over 0.1 s", talk, allocates(2).and(says(2.89, 4)), "note"},
	{"media-before-accept", "by under 0.1 s", talk, allocates(2).and(says(2.91, 4)), ""},
	{"media-before-accept", "inferred, by over 1 s", talk, secured(1.5).and(encrypted(decode.Sent, 0.05, 1.99, 4)), "note"},
	{"media-before-accept", "inferred, by under 1 s", talk, secured(1.5).and(encrypted(decode.Sent, 0.05, 2.01, 4)), ""},
	{"media-before-accept", "only relays and keepalives", talk, healthy.and(allocates(1.2), pings(1.3, 3)), ""},
	{"media-before-accept", "no accept for 3 s", neverTaken, allocates(2).and(says(2, 5)), "warning"},
	{"media-before-accept", "no accept for less", neverTaken, allocates(2).and(says(2, 4.95)), "note"},
	{"media-before-accept", "a caller, while it rings", ringing, allocates(2).and(says(2, 9)), "note"},
	{"media-before-accept", "the log ends first", unanswered.endsAt(4), allocates(2).and(says(2, 9)), notChecked},
	{"media-before-accept", "a group that is not joined", neverTaken.inGroup(), allocates(2).and(says(2, 9)), ""},

	{"media-after-terminate", "for over 2 s", talk, alive.and(says(19, 22.05)), "error"},
	{"media-after-terminate", "for under 2 s", talk, alive.and(says(19, 21.95)), ""},
	{"media-after-terminate", "the capture's clock steps, and the log's does not", talk, stepped(11).and(pings(21, 23), says(20.05, 23), hears(20.05, 23)), notChecked},
	{"media-after-terminate", "all the media is as late", talk, allocated.and(pings(3, 23), says(6.1, 23), hears(6.1, 23)), notChecked},
	{"media-after-terminate", "only its end is late", talk, allocated.and(pings(3, 23), says(4.9, 23), hears(4.9, 23)), "error"},
	{"media-after-terminate", "one packet", talk, alive.and(says(25, 25)), "error"},
	{"media-after-terminate", "received", talk, healthy.and(hears(20.05, 25)), ""},
	{"media-after-terminate", "a dismissal", placed.sends(3.01, "200@lid", ownHangUp), allocated.and(says(3.1, 9)), ""},
	{"media-after-terminate", "a participant's", talk.inGroup(), alive.and(says(19, 25)), ""},
	{"media-after-terminate", "the group's", talk.inGroup().receives(10, "CA11@call", peerHangUp), healthy, "error"},

	{"activity-after-reject", "media for under 2 s more", declined, allocates(2).and(says(2, 4.95)), "note"},
	{"activity-after-reject", "media for over 2 s more", declined, allocates(2).and(says(2, 5.05)), "error"},
	{"activity-after-reject", "an Allocate within 0.1 s", declined, allocates(3.09), "note"},
	{"activity-after-reject", "an Allocate after 0.1 s", declined, allocates(3.11), "error"},
	{"activity-after-reject", "a hello", declined, hellos(4), "error"},
}

var relayCases = []packetCase{
	{"keepalive-gap", "of 4 s", talk, allocated.and(speech, pings(3, 8), pings(12, 20)), ""},
	{"keepalive-gap", "of over 4 s", talk, allocated.and(speech, pings(3, 8), pings(12.05, 20)), "error"},
	{"keepalive-gap", "for the last 4 s", talk, allocated.and(speech, pings(3, 16)), ""},
	{"keepalive-gap", "for longer", talk, allocated.and(speech, pings(3.95, 15.95)), "error"},
	{"keepalive-gap", "after the end", talk, healthy.and(hears(20.05, 29)), ""},
	{"keepalive-gap", "a spare relay", withSpare("", "0d96"), healthy.and(allocated.on(spareFlow)), ""},
	{"keepalive-gap", "before media starts", talk, allocated.and(pings(12, 20), says(9, 20), hears(9, 20)), ""},
	{"keepalive-gap", "an old phone", talk, allocated.announcing().and(speech), ""},
	{"keepalive-gap", "a client that never pings", talk, allocated.and(speech), "error"},
	{"keepalive-gap", "no signalling, and no harm", noLog, allocated.and(speech), "warning"},
	{"keepalive-gap", "no signalling, and harm", noLog, allocated.and(says(3.1, 20), hears(3.1, 7)), "error"},
	{"keepalive-gap", "the capture dropped them", talk, allocated.and(pings(3, 8), pings(14, 20), says(3.1, 8), says(8.05, 14).lost(), says(14.05, 20)), notChecked},
	{"keepalive-gap", "the clock steps ahead", talk, stepped(14), notChecked},
	{"keepalive-gap", "the client hangs, and the peer goes on", talk, stepped(14).and(hears(8.05, 13.95)), "error"},
	{"keepalive-gap", "the machine sleeps, and misses the peer's packets", talk, stepped(14).and(hears(8.05, 8.2).lost()), "error"},
	{"keepalive-gap", "a step, and a few lost packets", talk, stepped(14).and(hears(8.05, 8.15).lost()), notChecked},
	{"keepalive-gap", "a lull that media does not run up to", talk, allocated.and(pings(3, 8), says(3.1, 6.95), pings(14, 20), says(14, 20)), "error"},
	{"keepalive-gap", "three consent checks in 2 s", talk, deaf.and(consentChecks(5, 6, 7)), "error"},
	{"keepalive-gap", "three in less", talk, deaf.and(consentChecks(5, 6, 6.99)), ""},
	{"keepalive-gap", "two", talk, deaf.and(consentChecks(5, 9)), ""},
	{"keepalive-gap", "three, while media flows", talk, healthy.and(consentChecks(5, 6, 7)), ""},

	{"relay-path-lost", "for over 4 s", talk, heardTo10.and(asks(11.05, 14.05)), "error"},
	{"relay-path-lost", "for 4 s", talk, heardTo10.and(asks(11, 14)), ""},
	{"relay-path-lost", "two tries", talk, heardTo10.and(asks(14, 15)), "error"},
	{"relay-path-lost", "one try", talk, heardTo10.and(asks(15, 15)), ""},
	{"relay-path-lost", "it comes back", talk, heardTo10.and(asks(11, 15), hears(16, 20)), "warning"},
	{"relay-path-lost", "it comes back after the end", talk, heardTo10.and(asks(11, 20), pings(21, 21)), "error"},
	{"relay-path-lost", "no signalling", noLog, allocated.and(hears(3.1, 3.2), asks(11, 15)), "warning"},
	{"relay-path-lost", "no signalling, and no talk", noLog, allocated.and(hears(3.1, 3.15), asks(11, 15)), ""},
	{"relay-path-lost", "another path carries on", talk, heardTo10.and(asks(11, 20), hears(10.05, 20).on(directFlow)), ""},
	{"relay-path-lost", "after the end", talk, allocated.and(hears(3.1, 17), asks(18, 29)), ""},
	{"relay-path-lost", "while it rings", talk.with("3.000 out", "8.000 out", "3.050 in", "8.050 in"), allocated.and(asks(4, 11), hears(11.5, 20)), ""},

	{"relay-no-response", "retries for 0.9 s", neverTaken, allocates(3, 3.9), "error"},
	{"relay-no-response", "retries for less", neverTaken, allocates(3, 3.89), notChecked},
	{"relay-no-response", "retries, watched for 2 s", neverTaken, allocates(3, 4).and(captured(0, 5)), "error"},
	{"relay-no-response", "retries, watched for less", neverTaken, allocates(3, 4).and(captured(0, 4.99)), notChecked},
	{"relay-no-response", "one try, watched for 3 s", talk, allocates(3).and(captured(0, 6)), "error"},
	{"relay-no-response", "one try, watched for less", talk, allocates(3).and(captured(0, 5.99)), notChecked},
	{"relay-no-response", "one try, 3 s before the end", talk, allocates(17), "error"},
	{"relay-no-response", "one try, nearer the end", talk, allocates(17.01), notChecked},
	{"relay-no-response", "one try, and pongs", talk, allocates(3).and(pings(4, 9)), notChecked},
	{"relay-no-response", "another relay answers", withSpare("", "0d96"), allocates(3, 4).and(allocated.on(spareFlow)), ""},
	{"relay-no-response", "media comes in", talk, allocates(3, 4).and(speech), ""},
	{"relay-no-response", "an empty token", talk, allocates(3, 4).each(func(p *decode.Packet) { p.STUN.Token = nil }), "error"},
	{"relay-no-response", "a capture that may be of one direction", noLog, allocates(3, 4).on(relayFlow(firstRelay, decode.Flow{Blind: decode.NoInbound})), "warning"},
	{"relay-no-response", "an ICE check", talk, iceChecks(3, 4).on(mainFlow), "error"},
	{"relay-no-response", "a hello after ICE", talk, iceChecks(3).and(once(stunMessage(decode.Received, decode.BindingSuccess), 3.1), hellos(4, 5)).on(channelFlow), "error"},
	{"relay-no-response", "a hello that may be another app's", noLog, hellos(3, 4).on(relayFlow(firstRelay, decode.Flow{Channel: true, Doubtful: true})), "warning"},

	{"relay-refused", "an empty token", talk, allocates(3).each(func(p *decode.Packet) { p.STUN.Token = nil }).and(refused(3.05)), "error"},
	{"relay-refused", "the only relay", talk, allocates(3).and(refused(3.05)), "error"},
	{"relay-refused", "a second try is granted", talk, allocates(3, 4).and(refused(3.05), granted(4.05)), "warning"},
	{"relay-refused", "granted, then refused", talk, allocated.and(refused(4)), "error"},
	{"relay-refused", "media flows all the same", talk, healthy.and(refused(4)), "warning"},
	{"relay-refused", "another relay is granted", withSpare("", "0d96"), allocates(3).and(refused(3.05), allocated.on(spareFlow)), "warning"},
	{"relay-refused", "but the client keeps to this one", withSpare("", "0d96"), allocates(3).and(refused(3.05), says(3.1, 5), allocated.on(spareFlow)), "error"},

	{"relay-not-bound", "the peer is closer to it", peerMeasures("33554476"), deaf, "warning"},
	{"relay-not-bound", "the peer is as close to this one", peerMeasures("33554477"), deaf, ""},
	{"relay-not-bound", "media flows", peerMeasures("33554476"), healthy, ""},
	{"relay-not-bound", "media stops within 2 s of the report", peerMeasures("33554476"), deaf.and(hears(3.1, 5.95)), "warning"},
	{"relay-not-bound", "media stops later", peerMeasures("33554476"), deaf.and(hears(3.1, 6)), ""},
	{"relay-not-bound", "12 packets come late", peerMeasures("33554476"), deaf.and(hears(5, 5.5), hears(8, 8)), "warning"},
	{"relay-not-bound", "13 do", peerMeasures("33554476"), deaf.and(hears(5, 5.55), hears(8, 8)), ""},
	{"relay-not-bound", "it is allocated", peerMeasures("33554476"), deaf.and(allocated.on(spareFlow)), ""},
	{"relay-not-bound", "this client sends nothing", peerMeasures("33554476"), alive, ""},
	{"relay-not-bound", "port 3480", withSpare("", "0d98"), deaf, "warning"},
	{"relay-not-bound", "is_fna", withSpare(`is_fna="1"`, "0d96"), deaf, "warning"},
	{"relay-not-bound", "no sign of it", withSpare("", "0d96"), deaf, ""},
}

var silenceCases = []packetCase{
	{"no-media", "allocated", talk, alive, "error"},
	{"no-media", "two packets each way", talk, alive.and(says(3.1, 3.15), hears(3.1, 3.15)), "error"},
	{"no-media", "three one way", talk, alive.and(says(3.1, 3.2), hears(3.1, 3.15)), ""},
	{"no-media", "a call of over 2 s", talk.receives(5.01, "200@lid", peerHangUp), alive, "error"},
	{"no-media", "a shorter call", talk.receives(4.99, "200@lid", peerHangUp), alive, notChecked},
	{"no-media", "the capture ends early", talk, allocated.and(captured(0, 4.99)), notChecked},
	{"no-media", "the trace lacks the end", talk.without("20.000", "20.001"), alive, "error"},
	{"no-media", "not answered", neverTaken, alive, ""},
	{"no-media", "no relay traffic", talk, traffic{}, notChecked},
	{"no-media", "no relay traffic, and the peer fails", givenUp, traffic{}, "error"},
	{"no-media", "the same, captured for 2 s", givenUp, captured(0, 5), "error"},
	{"no-media", "the same, captured for less", givenUp, captured(0, 4.99), notChecked},
	{"no-media", "the same, captured late", givenUp, captured(3.01, 30), notChecked},
	{"no-media", "no relay answers", givenUp, allocates(3, 4), "error by relay-no-response"},
	{"no-media", "the accept went astray", talk.with(`id="accept" to="200@lid"`, `id="accept" to="300@lid"`), alive, "error by answer-wrong-to"},
	{"no-media", "but the caller took it", talk.with(`id="accept" to="200@lid"`, `id="accept" to="300@lid"`, peerHangUp, `<terminate $IN duration="17"/>`), alive, "error"},

	{"one-way-media", "nothing comes in", talk, deaf, "error"},
	{"one-way-media", "two packets come in", talk, deaf.and(hears(3.1, 3.15)), "error"},
	{"one-way-media", "three do", talk, deaf.and(hears(3.1, 3.2)), ""},
	{"one-way-media", "one does, in the last 2 s", talk, deaf.and(hears(18.05, 18.05)), ""},
	{"one-way-media", "one does, before them", talk, deaf.and(hears(17.95, 17.95)), "error"},
	{"one-way-media", "an offered relay is idle", withSpare("", "0d96"), deaf, "error"},
	{"one-way-media", "nothing goes out", talk, alive.and(hears(3.1, 20)), "error"},
	{"one-way-media", "the peer is muted", talk.receives(3.2, "200@lid", mutes), deaf, ""},
	{"one-way-media", "the wrong side is muted", talk.sends(3.2, "200@lid", mutes), deaf, "error"},
	{"one-way-media", "before the accept", neverTaken, deaf, ""},
	{"one-way-media", "no signalling", noLog, deaf, "warning"},
	{"one-way-media", "alone in a group", talk.inGroup().receives(4, "CA11@call", connectedRoster("100@lid")), deaf, ""},
	{"one-way-media", "not alone in a group", talk.inGroup().receives(4, "CA11@call", connectedRoster("300@lid")), deaf, "error"},
	{"one-way-media", "encrypted, with few records back", talk, secured(3).and(encrypted(decode.Sent, 0.05, 3.1, 20), encrypted(decode.Received, 0.35, 3.1, 20)), "error"},
	{"one-way-media", "encrypted, with more", talk, secured(3).and(encrypted(decode.Sent, 0.05, 3.1, 20), encrypted(decode.Received, 0.3, 3.1, 20)), notChecked},
	{"one-way-media", "on the wrong relay", peerMeasures("33554476"), deaf, "error by relay-not-bound"},
	{"one-way-media", "no video back for 3 s", talk, healthy.and(ownVideo(8)), "error"},
	{"one-way-media", "no video back after an untyped ack", talk.receives(4, "200@lid", `<video $IN state="11"/>`), healthy.and(ownVideo(8)), "error by ack-type-missing"},
	{"one-way-media", "after a report for a relay not offered", talk.with("$TE", `<te latency="33554477" relay_name="zzz">c633640b0d96</te>`), deaf, "error by latency-unoffered-relay"},
	{"one-way-media", "the path dies within 2 s", talk, allocated.and(pings(3.99, 4.99), asks(7, 20), says(3.1, 20)), "error by relay-path-lost"},
	{"one-way-media", "the path dies later", talk, allocated.and(pings(4.01, 5.01), asks(7, 20), says(3.1, 20)), "error"},
	{"one-way-media", "no video back for less", talk, healthy.and(ownVideo(7.95)), ""},
	{"one-way-media", "no video back in spite of reports", talk, healthy.and(ownVideo(8), reports(decode.Sent, 6)), ""},
	{"one-way-media", "the peer's camera is off", talk.receives(4, "200@lid", `<video $IN state="0"/>`), healthy.and(ownVideo(8)), ""},

	{"media-stalled", "over 3 s before the end", talk, deaf.and(hears(3.1, 16.95)), "error"},
	{"media-stalled", "under 3 s before it", talk, deaf.and(hears(3.1, 17.05)), "warning"},
	{"media-stalled", "over 2 s before it", talk, deaf.and(hears(3.1, 17.95)), "warning"},
	{"media-stalled", "under 2 s before it", talk, deaf.and(hears(3.1, 18.05)), ""},
	{"media-stalled", "after a burst", talk, deaf.and(hears(3.1, 3.65)), "error"},
	{"media-stalled", "outbound first", talk, alive.and(says(3.1, 9), hears(3.1, 10)), "error"},
	{"media-stalled", "encrypted", talk, secured(3).and(encrypted(decode.Sent, 0.05, 3.1, 9), encrypted(decode.Received, 0.05, 3.1, 20)), "error"},
	{"media-stalled", "a pause of 3 s", talk, deaf.and(hears(3.1, 8), hears(11, 20)), "warning"},
	{"media-stalled", "a shorter pause", talk, deaf.and(hears(3.1, 8), hears(10.95, 20)), ""},
	{"media-stalled", "this client pauses", talk, alive.and(hears(3.1, 20), says(3.1, 8), says(12, 20)), "warning"},
	{"media-stalled", "a pause, and no signalling", noLog, deaf.and(hears(3.1, 8), hears(12, 20)), ""},
	{"media-stalled", "a pause with loss, and no signalling", noLog, deaf.and(hears(3.1, 8), hears(8.05, 11.95).lost(), hears(12, 20)), "warning"},
	{"media-stalled", "a mute within 3 s", talk.receives(10.99, "200@lid", mutes), deaf.and(hears(3.1, 8)), ""},
	{"media-stalled", "a mute that comes later", talk.receives(11.01, "200@lid", mutes), deaf.and(hears(3.1, 8)), "error"},
	{"media-stalled", "unmuted for 3 s", talk.receives(8, "200@lid", mutes).receives(16.99, "200@lid", unmutes), deaf.and(hears(3.1, 8)), "error"},
	{"media-stalled", "unmuted for less", talk.receives(8, "200@lid", mutes).receives(17.01, "200@lid", unmutes), deaf.and(hears(3.1, 8)), ""},
	{"media-stalled", "a muted pause", talk.receives(8, "200@lid", mutes), deaf.and(hears(3.1, 8), hears(12, 20)), ""},
	{"media-stalled", "this client's mute", talk.sends(8, "200@lid", mutes), alive.and(says(3.1, 8), hears(3.1, 20)), "note"},
	{"media-stalled", "this client's muted pause", talk.sends(8, "200@lid", mutes), alive.and(says(3.1, 8), says(12, 20), hears(3.1, 20)), "note"},
	{"media-stalled", "silence, and reports for 1.5 s", talk, deaf.and(hears(3.1, 4.3).silent(), reports(decode.Received, 5.8)), ""},
	{"media-stalled", "silence, and reports for less", talk, deaf.and(hears(3.1, 4.3).silent(), reports(decode.Received, 5.79)), "error"},
	{"media-stalled", "only 24 packets of silence", talk, deaf.and(hears(3.1, 4.25).silent(), reports(decode.Received, 9)), "error"},
	{"media-stalled", "a silent pause", talk, deaf.and(hears(3.1, 8).silent(), hears(12, 20)), ""},
	{"media-stalled", "a change of path", talk, alive.and(says(3.1, 8), hears(3.1, 8), says(8.05, 20).and(hears(8.05, 20)).on(directFlow)), ""},
	{"media-stalled", "perhaps to a path out of sight", talk, alive.and(says(3.1, 8), hears(3.1, 8), iceChecks(7).on(directFlow)), notChecked},
	{"media-stalled", "no signalling, and reports for 1.5 s", noLog, deaf.and(hears(3.1, 8), reports(decode.Received, 9.5)), "warning"},
	{"media-stalled", "no signalling, and reports for less", noLog, deaf.and(hears(3.1, 8), reports(decode.Received, 9.49)), "error"},
	{"media-stalled", "under 2 s after keepalives resume", talk, allocated.and(says(3.1, 20), pings(3, 5), pings(10, 20), hears(3.1, 11.95)), "error by keepalive-gap"},
	{"media-stalled", "2 s after they resume", talk, allocated.and(says(3.1, 20), pings(3, 5), pings(10, 20), hears(3.1, 12)), "error"},
	{"media-stalled", "with the path", talk, allocated.and(pings(3, 10), asks(11, 20), says(3.1, 9.9), hears(3.1, 10)), "error by relay-path-lost"},
	{"media-stalled", "under 2 s before the path", talk, allocated.and(pings(3, 10), asks(11, 20), says(3.1, 20), hears(3.1, 8.05)), "error by relay-path-lost"},
	{"media-stalled", "2 s before the path", talk, allocated.and(pings(3, 10), asks(11, 20), says(3.1, 20), hears(3.1, 8)), "error"},
	{"media-stalled", "outbound, under 3 s before the path", talk, allocated.and(pings(3, 10), asks(11, 20), says(3.1, 7.05), hears(3.1, 10)), "error by relay-path-lost"},
	{"media-stalled", "outbound, 3 s before the path", talk, allocated.and(pings(3, 10), asks(11, 20), says(3.1, 7), hears(3.1, 10)), "error"},
	{"media-stalled", "with a path that comes back", talk, heardTo10.and(asks(11, 15), pings(16, 20)), "error by relay-path-lost"},
	{"media-stalled", "the clock steps at the hang-up", talk, allocated.and(pings(3, 14), says(3.1, 14), hears(3.1, 14), asks(20, 20)), notChecked},
	{"media-stalled", "the peer's media outlasts this client's", talk, allocated.and(pings(3, 14), says(3.1, 13.7), hears(3.1, 14), asks(20, 20)), "error"},
	{"media-stalled", "the clock steps ahead", talk, stepped(14), notChecked},

	{"media-loss", "5 of 100", talk, alive.and(losing(5, 100)), "warning"},
	{"media-loss", "5 of 101", talk, alive.and(losing(5, 101)), ""},
	{"media-loss", "4 of 40", talk, alive.and(losing(4, 40)), ""},
	{"media-loss", "10 in a row", talk, deaf.and(hears(3.1, 8), hears(8.05, 8.5).lost(), hears(8.55, 20)), "warning"},
	{"media-loss", "9 in a row", talk, deaf.and(hears(3.1, 8), hears(8.05, 8.45).lost(), hears(8.5, 20)), ""},
	{"media-loss", "the capture drops both ways", talk, alive.and(says(3.1, 4), hears(3.1, 4), says(4.05, 7).and(hears(4.05, 7)).lost(), says(7.05, 9), hears(7.05, 9)), "note"},
	{"media-loss", "offload hides packets", talk, alive.and(losing(5, 50)).on(relayFlow(firstRelay, decode.Flow{Blind: decode.MergedPackets})), notChecked},
	{"media-loss", "sent", talk, allocated.and(says(3.1, 4), says(4.05, 5).lost(), says(5.05, 6)), "note"},
	{"media-loss", "one of 5 comes late", talk, alive.and(losing(5, 50), hears(6, 6).numbered(2)), ""},
	{"media-loss", "some come twice", talk, alive.and(losing(0, 50), hears(6, 7).numbered(2)), ""},
	{"media-loss", "duplicates make up for none", talk, alive.and(losing(5, 100), hears(9, 10).numbered(1)), "warning"},
	{"media-loss", "neither audio nor video", talk, alive.and(losing(5, 50).each(func(p *decode.Packet) { p.RTP.SSRC, p.RTP.PayloadType = 7, 119 })), ""},
}

func connectedRoster(connected string) string {
	return `<group_update $IN><group_info><user jid="` + connected + `" state="connected"/></group_info></group_update>`
}

// Which messages are held to the relay key, and so that binding requests are not, is tested in package correlate.
var keyCases = []packetCase{
	{"stun-integrity", "fails", talk, allocates(3).bad("").and(refused(3.05)), "error"},
	{"stun-integrity", "one stray among two good", talk, allocates(3, 4).good().and(allocates(5).bad(""), granted(3.05)), ""},
	{"stun-integrity", "as many bad as good", talk, allocates(3).good().and(allocates(5).bad(""), granted(3.05)), "error"},
	{"stun-integrity", "the last two fail", talk, allocates(3, 4, 5).good().and(allocates(6, 7).bad(""), granted(3.05)), "error"},
	{"stun-integrity", "a known mistake, once", talk, allocates(3, 4).good().and(allocates(5).bad(decode.DecodedRelayKey), granted(3.05)), "error"},
	{"stun-integrity", "granted, and joined by time", talk, allocates(3).announcing().bad("").and(granted(3.05)), notChecked},
	{"stun-integrity", "no relay key", noLog, allocated, notChecked},

	{"media-auth-failed", "all good", talk, alive.and(speech.good()), ""},
	{"media-auth-failed", "two by a known mistake", talk, allocated.and(says(3.1, 4).good(), says(4.05, 4.1).bad(decode.PeerID)), ""},
	{"media-auth-failed", "three by a known mistake", talk, allocated.and(says(3.1, 4).good(), says(4.05, 4.15).bad(decode.PeerID)), "error"},
	{"media-auth-failed", "the last 7", talk, allocated.and(says(3.1, 4).good(), says(4.05, 4.35).bad("")), ""},
	{"media-auth-failed", "the last 8", talk, allocated.and(says(3.1, 4).good(), says(4.05, 4.4).bad("")), "error"},
	{"media-auth-failed", "half", talk, allocated.and(says(3.1, 3.2).bad(""), says(3.25, 3.35).good()), ""},
	{"media-auth-failed", "over half", talk, allocated.and(says(3.1, 3.2).bad(""), says(3.25, 3.3).good()), "error"},
	{"media-auth-failed", "the peer's", talk, alive.and(says(3.1, 20).good(), hears(3.1, 20).bad("")), "error"},
	{"media-auth-failed", "nothing confirms the key", talk, alive.and(says(3.1, 20).bad(""), hears(3.1, 20)), "warning"},
	{"media-auth-failed", "the key verifies nothing either way", talk, alive.and(speech.bad("")), notChecked},
	{"media-auth-failed", "no key", talk, healthy, notChecked},
	{"media-auth-failed", "only the peer's can be checked", talk, alive.and(says(3.1, 20), hears(3.1, 20).good()), notChecked},
	{"media-auth-failed", "only RTCP", talk, alive.and(speech.good(), reports(decode.Sent, 4, 5, 6).bad("")), "warning"},
	{"media-auth-failed", "a group's key may be missing", talk.inGroup(), allocated.and(says(4, 9).bad(""), hears(3.1, 6).good()), notChecked},
	{"media-auth-failed", "it verifies others 2 s on", talk.inGroup(), allocated.and(says(4, 9).bad(""), hears(3.1, 6.05).good()), "error"},
	{"media-auth-failed", "by a log's word", talk, alive.and(speech.bad("")).on(relayFlow(firstRelay, decode.Flow{Blind: decode.NoSentHeaders})), "error"},

	{"ssrc-mismatch", "sent", talk, alive.and(rtp(decode.Sent, 7, 120, 3.1, 20), hears(3.1, 20)), "error"},
	{"ssrc-mismatch", "neither audio nor video", talk, healthy.and(rtp(decode.Sent, 7, 119, 4, 5)), ""},
	{"ssrc-mismatch", "received", talk, healthy.and(rtp(decode.Received, 7, 120, 4, 5)), ""},
	{"ssrc-mismatch", "the second announced", talk, allocates(3).announcing(ownSSRC, 7), "error"},
	{"ssrc-mismatch", "the third announced", talk, allocates(3).announcing(ownSSRC, ownSSRC, 7), ""},
	{"ssrc-mismatch", "a subscription to the peer's", talk, allocates(3).announcing(ownSSRC, peerSSRC), ""},
	{"ssrc-mismatch", "of another device", talk, allocates(3).announcing(ownSSRC, decode.SSRC("CA11", "100:0@lid", 0)), "error"},
	{"ssrc-mismatch", "of the id in lower case", talk, allocates(3).announcing(decode.SSRC("ca11", "100:4@lid", 0)), "error"},
	{"ssrc-mismatch", "on a flow that was running", talk, healthy.and(rtp(decode.Sent, 7, 120, 4, 5)).on(relayFlow(firstRelay, decode.Flow{Late: true})), notChecked},
	{"ssrc-mismatch", "joined by time", talk, allocates(3).announcing(7), notChecked},
	{"ssrc-mismatch", "joined by time, with the call's relay key", talk, allocates(3).announcing(7).good(), "error"},
	{"ssrc-mismatch", "without the offer", talk.without("1.000", "1.001", "1.002"), allocates(3).announcing(ownSSRC, 7), notChecked},
}

var packetCases = slices.Concat(timingCases, relayCases, silenceCases, keyCases)

func TestRulesOnPackets(t *testing.T) {
	for _, c := range packetCases {
		t.Run(c.rule+"/"+c.name, func(t *testing.T) {
			calls := judge(t, c.script, c.packets).Calls
			if len(calls) != 1 {
				t.Fatalf("%d calls, want 1", len(calls))
			}
			got := ""
			if i := slices.IndexFunc(calls[0].Findings, func(f rules.Finding) bool { return f.Rule == c.rule }); i >= 0 {
				f := calls[0].Findings[i]
				got = strings.TrimSuffix(f.Severity.String()+" by "+f.CausedBy, " by ")
			} else if slices.ContainsFunc(calls[0].Skipped, func(s rules.Skip) bool { return s.Rule == c.rule }) {
				got = notChecked
			}
			if got != c.want {
				t.Errorf("got %q, want %q\nfindings: %v\nnot checked: %v", got, c.want, calls[0].Findings, calls[0].Skipped)
			}
		})
	}
}

func TestHints(t *testing.T) {
	resending := func(chunks int) traffic {
		return healthy.on(relayFlow(firstRelay, decode.Flow{Channel: true, Reliable: true, Resent: chunks}))
	}
	opusOffer := talk.with("$ENC", "$ENC"+opusBit)
	for name, c := range map[string]struct {
		script  script
		packets traffic
		want    string
	}{
		"none":                          {talk, healthy, ""},
		"a linked device answers":       {placed, allocated.and(pings(3, 9), says(3.1, 9), hears(3.1, 9)), "receive keys come from 200:7@lid"},
		"two chunks are sent again":     {talk, resending(2), ""},
		"three are":                     {talk, resending(3), "sent 3 chunks again"},
		"the peer lacks MLow":           {opusOffer, healthy, "plain Opus"},
		"the server turns it off":       {talk.with("$ENC", "$ENC"+opusSettings), healthy, "plain Opus"},
		"this client lacks it too":      {opusOffer.with("$CAP", opusBit), healthy, ""},
		"the call has a cause to blame": {opusOffer, deaf, ""},
	} {
		if got := strings.Join(judge(t, c.script, c.packets).Calls[0].Hints, " "); !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
