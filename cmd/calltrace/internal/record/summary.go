package record

import (
	"fmt"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/cmd/calltrace/internal/hook"
	"github.com/calltrace/calltrace/timeline"
)

// Summary says how the client ended, what was collected, what was not and why, and who may see it.
func (r *Recording) Summary() []string {
	got := []string{timeline.Count(r.lines, "line") + " of output"}
	var lacks []string
	switch {
	case r.noCapture != nil:
		lacks = append(lacks, "packets: "+r.noCapture.Error())
	case r.captured.Packets == 0:
		lacks = append(lacks, "packets: "+r.captured.Tool+" saw none of the client's. A container or a service that it only starts is out of reach")
	default:
		got = append(got, timeline.Count(r.captured.Packets, "packet")+" from "+r.captured.Tool)
	}
	if r.captured.Dropped > 0 {
		lacks = append(lacks, fmt.Sprintf("%s that %s was too slow for, of any program; loss in the report may be that",
			timeline.Count(r.captured.Dropped, "packet"), r.captured.Tool))
	}
	var reasons []string
	missing := map[string][]string{}
	for _, secret := range hook.Secrets {
		if r.yield.Got[secret] && r.yield.Failed[secret] == "" {
			got = append(got, secret.Title())
			continue
		}
		why := r.whyNot(secret)
		if missing[why] = append(missing[why], secret.Title()); !slices.Contains(reasons, why) {
			reasons = append(reasons, why)
		}
	}
	for _, why := range reasons {
		lacks = append(lacks, list(missing[why])+": "+why)
	}

	lines := []string{r.ending.String(), "collected " + list(got)}
	for _, lack := range lacks {
		lines = append(lines, "not collected: "+lack)
	}
	for _, trouble := range r.troubles {
		lines = append(lines, "the recording is incomplete: "+strings.ReplaceAll(trouble.Error(), "\n", "; "))
	}
	return append(lines, r.Folder+" holds secrets that open all of this run's traffic, messages included. To share a call, use `calltrace extract --redact`")
}

func (r *Recording) whyNot(secret hook.Secret) string {
	switch {
	case r.yield.Failed[secret] != "":
		return r.yield.Failed[secret]
	case !r.yield.Hooked && r.noGo != "":
		return "the client is not a Node program, and no Go build was patched: " + r.noGo
	case !r.yield.Hooked:
		return "only Node programs give them, and Go programs that the command builds, as `go run` and `go test` do"
	}
	return map[hook.Secret]string{
		hook.TLS:         "no TLS handshake was seen in Node or Go",
		hook.Noise:       "no Noise handshake was seen to finish in Node or whatsmeow",
		hook.DataChannel: "none was opened with pion/dtls or wrtc",
		hook.CallKey:     "none was used for media, which whatsmeow and Baileys alone do not have",
	}[secret]
}

func list(items []string) string {
	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + " and " + items[last]
	}
	return strings.Join(items, "")
}
