package hook

import (
	"errors"
	"fmt"
	"go/version"
	"os"
	"os/exec"
	"slices"
	"strings"
)

// ToolexecCommand is the first argument with which this program must call Toolexec.
const ToolexecCommand = "toolexec"

// goFlags returns the GOFLAGS that patch each build, with the user's own kept. An overlay would be
// simpler, but it cannot replace a file of the module cache.
func goFlags(command []string) (string, error) {
	self, err := os.Executable()
	if err == nil {
		_, err = exec.LookPath(self)
	}
	if err != nil {
		return "", fmt.Errorf("the go command could not call calltrace: %w", err)
	}
	if strings.ContainsAny(self, `'"`) {
		return "", errors.New("GOFLAGS cannot name calltrace, since its path has a quote in it")
	}
	own, release := goSettings()
	if version.IsValid(release) && version.Compare(release, "go1.21") < 0 {
		return "", fmt.Errorf("%s is too old to patch a build", release)
	}
	hasToolexec := func(words string) bool { return strings.Contains(words, "-toolexec") }
	if hasToolexec(own) || slices.ContainsFunc(command, hasToolexec) {
		return "", errors.New("the build has a -toolexec of its own")
	}
	// Without -count, `go test` would print a cached result and run nothing.
	return strings.TrimSpace(fmt.Sprintf(`-count=1 '-toolexec="%s" %s' %s`, self, ToolexecCommand, own)), nil
}

// goSettings asks the go command, because the variable would hide what `go env -w` has set.
func goSettings() (flags, release string) {
	ask := exec.Command("go", "env", "GOFLAGS", "GOVERSION")
	ask.Env = append(os.Environ(), "GOTOOLCHAIN=local") // or it may download another
	answer, err := ask.Output()
	if err != nil {
		return os.Getenv("GOFLAGS"), ""
	}
	flags, release, _ = strings.Cut(string(answer), "\n")
	return strings.TrimSpace(flags), strings.TrimSpace(release)
}
