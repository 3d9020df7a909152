package html

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/render/internal/model"
)

const selected = `.row[aria-selected="true"]`

func TestBrowser(t *testing.T) {
	browser := startBrowser(t)
	report := reportOf(t, &model.Report{},
		sample(t, "healthy.pcapng"), sample(t, "one-way-audio.pcapng"), sample(t, "never-rings.pcapng"), sample(t, "phone.pcap"))
	for _, test := range []struct {
		name string
		run  func(*tab)
	}{{"list", useList}, {"ladder", useLadder}, {"links", followLinks}, {"looks", changeLooks}, {"policy", breakPolicy}} {
		t.Run(test.name, func(t *testing.T) { test.run(openTab(browser, t, report)) })
	}
	t.Run("diff", func(t *testing.T) { useDiff(openTab(browser, t, pageOf(t, lostStepDiff(t, 2)))) })
	t.Run("players", func(t *testing.T) {
		all := correlate.Options{Record: func(*correlate.Call, *correlate.Stream) bool { return true }}
		play(openTab(browser, t, reportOf(t, &model.Report{}, analyzeWith(t, all, "../../../samples/video.pcapng"))))
	})
	t.Run("hostile log", func(t *testing.T) { showHostileLog(browser, t) })
	for name, content := range poisonedPages(t) {
		t.Run("hostile "+name, func(t *testing.T) { showPoisoned(openTab(browser, t, content)) })
	}
	t.Run("no script", func(t *testing.T) {
		p := openTab(browser, t, report, chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
			_, err := chromedp.Call(ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
			return err
		}))
		p.wantCount(".ladder", 4)
		p.wantCount(".filter", 0)
		p.wantText("#call-2 .panel", `<offer call-creator=`)
	})
}

func play(p *tab) {
	p.wantCount(".speech:has(rect)", 2)
	p.wantCount(".key-frames", 2)
	p.wantCount("audio", 2)
	p.wantCount("video", 2)
	// A browser plays only after a gesture.
	p.click("h2", "")
	kinds := []string{"audio"}
	if p.eval(`document.querySelector("video").canPlayType('video/mp4; codecs="avc1.42E01E"')`) != "" {
		kinds = append(kinds, "video")
	}
	for _, kind := range kinds {
		p.eval(`(window.player = document.querySelector("` + kind + `")).play()`)
		p.waitUntil("player.currentTime > 0.2 || player.error != null")
		p.want("player.error", "null")
		p.want("Math.round(player.duration)", "3")
	}
}

func useList(p *tab) {
	// The first call with an error is open, and no other has been drawn.
	p.wantText(".cause", "Inbound media stopped")
	p.want(`document.querySelectorAll(".ladder").length`, "1")

	p.click("#filter-problems", "")
	p.wantCount("#calls a", 2)
	p.click("#filter-problems", "")
	p.press(kb.Tab + kb.ArrowDown + kb.Home)
	p.wantText(".cause", "Answered by the callee")
	p.press(kb.ArrowDown + kb.ArrowDown)
	p.wantText("h2", "failed")
	p.want("location.hash", "#call-3")
	p.press(kb.Enter)
	p.want("document.activeElement.tagName", "H2")

	p.pressSlash()
	p.press("STALLED farid")
	p.wantCount("#calls a", 1)
	p.wantText("#filter-count", "1 of 4")
	p.press(kb.Enter)
	p.want("location.hash", "#call-2")

	p.visit("#")
	p.pressSlash()
	p.press(kb.Tab + "unk")
	p.wantCount("#calls a", 1)
	p.click("#calls a", "direct path")
	p.wantText(".lanes", "direct")
	p.wantCount(".call", 1)
}

func useLadder(p *tab) {
	p.click(".row", "offer")
	p.wantText(".panel.shown", `notify="Farid Dummett"`)
	p.wantText(".row.paired", "receipt")
	p.wantText(".panel.paired", `<ack class="call"`)
	p.press(kb.ArrowDown)
	p.wantText(selected, "receipt")
	p.wantText(".row.paired", "offer")

	// The offer's ack is folded away until something leads to it.
	p.press(kb.ArrowLeft + kb.ArrowRight)
	p.wantText(selected+" text", "ack")
	p.want(`document.querySelector(".unfold").checked`, "true")
	p.click(".unfold", "")
	p.wantText(selected, "offer")

	p.click(".row", "audio ×7")
	p.wantText(".panel.shown", "SSRC")
	p.click(".row", "allocate")
	p.wantText(".panel.shown", "Round trip")
	p.press(kb.End)
	p.wantText(selected, "terminate")
	p.wantText(".break", "s later")
	p.press(kb.Escape)
	p.wantCount(selected, 0)

	p.click(".finding .flag", "media-stalled")
	p.wantText(selected, "last RTP received")
	p.want("document.activeElement.getBoundingClientRect().top > 0 && document.activeElement.ariaSelected", "true")
	p.want(`document.querySelector(".cursor").getAttribute("x1") == document.querySelector(".marks line.error").getAttribute("x1")`, "true")
	p.click(".evidence li:last-child .link", "")
	p.wantText(selected, "relay-not-bound")
	p.click(".marks text", "terminate")
	p.wantText(selected, "terminate")
	p.wantText(".track.received", "none for 8.6 s")
}

func followLinks(p *tab) {
	p.visit("#call-3-step-1")
	p.wantText(".panel.shown", `error="439"`)
	p.visit("#" + strings.ToLower(sample(p.t, "healthy.pcapng").ID[:6]))
	p.wantText("[aria-current] .number", "1")
	p.visit("#call-99")
	p.wantText("[aria-current] .number", "2")
}

func changeLooks(p *tab) {
	look := func(media, scheme string) {
		_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Media: media, Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		check(p.t, err)
	}
	const background = "getComputedStyle(document.body).backgroundColor"
	look("screen", "dark")
	p.want(background, "rgb(17, 21, 27)")
	look("print", "dark")
	p.want(background, "rgb(255, 255, 255)")
	p.wantCount(".filter", 0)

	look("screen", "light")
	p.do(chromedp.EmulateViewport(800, 700))
	p.click(".row", "offer")
	p.want("document.documentElement.scrollWidth <= innerWidth", "true")
	p.want(`document.querySelector(".panel.shown").getBoundingClientRect().top < innerHeight`, "true")
	p.do(chromedp.EmulateViewport(1280, 900))
}

// breakPolicy also shows that a tab notices trouble.
func breakPolicy(p *tab) {
	outcome, err := chromedp.Run(p.ctx, chromedp.Evaluate[string](`new Promise(resolve => {
		addEventListener("securitypolicyviolation", e => resolve(e.effectiveDirective));
		document.body.append(Object.assign(new Image(), {src: "beside.png"}));
	})`, chromedp.EvalAwaitPromise))
	check(p.t, err)
	p.want("document.readyState", "complete")
	if troubles := p.takeTroubles(); outcome != "img-src" || len(troubles) == 0 {
		p.t.Errorf("an image broke %q, and the tab noticed %q", outcome, troubles)
	}
}

func useDiff(p *tab) {
	p.wantText("h1", "regressed")
	p.wantText(".overview .changes", "fixed error")
	p.wantText(".call .changes", "media-stalled")
	p.wantText(".break", "steps with no change")
	p.click(".changes .link", "Show")
	p.wantText(selected+" .status", "lost")
	p.wantCount(selected+" .arrow", 1)
	p.wantText(".panel.shown", "- <receipt/>")
	p.press(kb.ArrowDown)
	p.want(visible(selected+" .arrow")+".map(e => e.getBoundingClientRect().top).reduce((a, b) => a - b)", "0")
	p.click(".unfold", "")
	p.wantCount(".break", 0)
	p.click("#calls a", "Only the new build")
	p.wantText(".cause", "Answered by the callee")
}

func showHostileLog(browser context.Context, t *testing.T) {
	const name = `</noscript></script><!-- <b id=injected>"bold"</b>` + "\u202e"
	escaped := strings.NewReplacer("<", "&lt;", ">", "&gt;", `"`, "&quot;").Replace(name)
	log := filepath.Join(t.TempDir(), "pasted.xml")
	check(t, os.WriteFile(log, []byte(`<call from="2@lid" id="1" notify="`+escaped+`"><offer call-id="AB" call-creator="2@lid"/></call>
<call from="2@lid" id="2"><terminate call-id="AB" call-creator="2@lid" reason="`+escaped+`"/></call>`), 0o600))
	p := openTab(browser, t, reportOf(t, &model.Report{}, analyze(t, log)))
	shown := strings.Replace(name, "\u202e", `\u202e`, 1)
	p.wantText(".name", shown)
	p.click(".row", "terminate")
	p.wantText(selected, shown)
	p.wantText(".heading", "no clock")
}

func showPoisoned(p *tab) {
	if p.eval(visible(".row")+".length") != "0" {
		p.click(".row", "")
		p.wantText(".panel.shown", "<b id=injected>")
		p.click("#calls a:last-child", "")
	}
	p.want(`document.querySelectorAll("img, #injected").length`, "0")
	p.want("document.scripts.length", "1")
}
