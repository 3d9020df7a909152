// Command generate writes the sample captures, any other scenario, and the
// benchmark workloads. With no flags, run from the module's root, it rebuilds
// the files in samples/.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"text/tabwriter"

	"github.com/calltrace/calltrace/samples/internal/scenario"
)

func main() {
	// The live heap is tiny, so at the default setting the collector never rests.
	debug.SetGCPercent(1600)
	if err := run(os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "generate:", err)
		os.Exit(2)
	}
}

func run(args []string, stdout io.Writer) error {
	flags := flag.NewFlagSet("generate", flag.ExitOnError)
	var (
		dir     = flags.String("o", "", "write into `DIR` (default samples, for the committed files only)")
		list    = flags.Bool("list", false, "list the scenarios")
		name    = flags.String("scenario", "", "write `NAME`.pcap, NAME.keys and NAME.log; \"all\" writes every scenario")
		calls   = flags.Int("calls", 0, "write `N` encrypted calls as capture.pcap and capture.keys")
		logSize = flags.String("log-size", "", "write client.log, a whatsmeow log of about `SIZE` (such as 20M or 1G)")
		seed    = flags.Uint64("seed", 1, "seed for -scenario, -calls and -log-size")
	)
	if err := flags.Parse(args); err != nil {
		return err
	}
	switch {
	case flags.NArg() > 0:
		return fmt.Errorf("unexpected argument %q; see -h", flags.Arg(0))
	case *list:
		return listScenarios(stdout)
	case *calls < 0:
		return errors.New("-calls must be positive")
	case *name == "" && *calls == 0 && *logSize == "":
		return rebuildSamples(*dir)
	case *dir == "":
		return errors.New("say where to write with -o DIR")
	}
	var errs []error
	if *name != "" {
		errs = append(errs, writeScenario(*dir, *name, *seed))
	}
	if *calls > 0 {
		errs = append(errs, writeCalls(*dir, *calls, *seed))
	}
	if *logSize != "" {
		errs = append(errs, writeLog(*dir, *logSize, *seed))
	}
	return errors.Join(errs...)
}

func listScenarios(stdout io.Writer) error {
	table := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0)
	for _, s := range scenario.All() {
		fmt.Fprintf(table, "%s\t%s\n", s.Name, s.About)
	}
	return table.Flush()
}
