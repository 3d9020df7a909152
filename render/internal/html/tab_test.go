package html

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

// patience only turns a hang into a failure.
const patience = 3 * time.Minute

// startBrowser skips the test where there is no Chromium, unless CALLTRACE_REQUIRE_BROWSER=1.
func startBrowser(t *testing.T) context.Context {
	t.Helper()
	var path string
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if found, err := exec.LookPath(name); err == nil && path == "" {
			path = found
		}
	}
	if path == "" && os.Getenv("CALLTRACE_REQUIRE_BROWSER") == "1" {
		t.Fatal("CALLTRACE_REQUIRE_BROWSER is set, but no Chromium is on PATH")
	} else if path == "" {
		t.Skip("no Chromium on PATH")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WindowSize(1280, 900),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND"), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	check(t, chromedp.Do(ctx))
	return ctx
}

// A tab shows one page, and fails its test on any console message, exception, dialog or request.
type tab struct {
	t   *testing.T
	ctx context.Context
	url string

	mu       sync.Mutex
	troubles []string
}

func openTab(browser context.Context, t *testing.T, content string, before ...chromedp.Action[chromedp.Void]) *tab {
	t.Helper()
	file := filepath.Join(t.TempDir(), "report.html")
	check(t, os.WriteFile(file, []byte(content), 0o600))
	// All pages take turns in one tab, as a new one costs a process.
	ctx, cancel := context.WithCancel(browser)
	address := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(file), "/")}
	p := &tab{t: t, ctx: ctx, url: address.String()}
	t.Cleanup(func() {
		cancel()
		for _, trouble := range p.takeTroubles() {
			t.Error(trouble)
		}
	})
	p.do(before...)
	check(t, chromedp.Listen(ctx, p.watch))
	p.do(chromedp.Navigate(p.url))
	return p
}

func (p *tab) watch(event any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		// A player's own file and buttons are data.
		if e.Request.URL != p.url && !strings.HasPrefix(e.Request.URL, "data:") {
			p.troubles = append(p.troubles, "request for "+e.Request.URL)
		}
	case *log.EventEntryAdded:
		p.troubles = append(p.troubles, "log: "+e.Entry.Text)
	case *runtime.EventExceptionThrown:
		p.troubles = append(p.troubles, fmt.Sprintf("exception: %+v", e.ExceptionDetails.Exception))
	case *runtime.EventConsoleAPICalled, *page.EventJavascriptDialogOpening:
		p.troubles = append(p.troubles, fmt.Sprintf("%T", e))
	}
}

func (p *tab) takeTroubles() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	troubles := p.troubles
	p.troubles = nil
	return troubles
}

func (p *tab) do(actions ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	check(p.t, chromedp.Do(p.ctx, actions...))
}

// visit loads the page afresh at a hash.
func (p *tab) visit(hash string) {
	p.t.Helper()
	p.eval(fmt.Sprintf("history.replaceState(null, '', %q)", hash))
	p.do(chromedp.Reload())
}

func (p *tab) eval(expression string) string {
	p.t.Helper()
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	check(p.t, err)
	return value
}

// waitUntil polls an expression until it is true.
func (p *tab) waitUntil(expression string) {
	p.t.Helper()
	for p.eval(expression) != "true" {
		time.Sleep(20 * time.Millisecond)
	}
}

// visible is an expression for the elements that match a selector and are on show.
func visible(selector string) string {
	return fmt.Sprintf("[...document.querySelectorAll(%q)].filter(e => e.checkVisibility())", selector)
}

// click presses the mouse on the middle of the first visible element that matches and holds a text.
func (p *tab) click(selector, text string) {
	p.t.Helper()
	middle, err := chromedp.Run(p.ctx, chromedp.Evaluate[[2]float64](fmt.Sprintf(`{
		const e = %s.find(e => e.textContent.includes(%q));
		e.scrollIntoView({block: "center"});
		const box = e.getBoundingClientRect();
		[box.x + box.width / 2, box.y + box.height / 2] }`, visible(selector), text)))
	check(p.t, err)
	p.do(chromedp.MouseClickXY(middle[0], middle[1]))
}

func (p *tab) press(keys string) {
	p.t.Helper()
	p.do(chromedp.KeyEvent(keys))
}

// pressSlash sends the key and its text as one event, as a keyboard does, so that the page can keep it from being typed.
func (p *tab) pressSlash() {
	p.t.Helper()
	_, err := chromedp.Call(p.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Key: "/", Text: "/"})
	check(p.t, err)
}

func (p *tab) want(expression, want string) {
	p.t.Helper()
	if got := p.eval(expression); got != want {
		p.t.Errorf("%s = %q, want %q", expression, got, want)
	}
}

func (p *tab) wantCount(selector string, want int) {
	p.t.Helper()
	p.want(visible(selector)+".length", fmt.Sprint(want))
}

func (p *tab) wantText(selector, want string) {
	p.t.Helper()
	if got := p.eval(visible(selector) + ".map(e => e.textContent).join(' | ')"); !strings.Contains(got, want) {
		p.t.Errorf("%s shows %q, want %q in it", selector, got, want)
	}
}
