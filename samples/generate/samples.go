package main

import (
	"errors"
	"fmt"
	"hash/fnv"
	"os"
	"path/filepath"

	"github.com/calltrace/calltrace/samples/internal/scenario"
	"github.com/calltrace/calltrace/samples/internal/synth"
)

// formats maps a file's extension to its content.
var formats = map[string]func(*synth.Trace) []byte{
	".pcap":   (*synth.Trace).Pcap,
	".pcapng": (*synth.Trace).Pcapng,
	".keys":   func(t *synth.Trace) []byte { return t.Keys },
	".log":    func(t *synth.Trace) []byte { return t.Log },
}

// samples maps each committed file to its scenario.
var samples = map[string]string{
	"healthy.pcapng":             "outgoing",
	"rejected.pcap":              "rejected",
	"rejected.keys":              "rejected",
	"never-rings.pcapng":         "offer-misordered",
	"reject-ignored.pcapng":      "reject-with-tctoken",
	"one-way-audio.pcapng":       "peer-moved-relay",
	"drops.pcapng":               "keepalive-gap",
	"wrong-keys.pcapng":          "tags-peer-id",
	"video.pcapng":               "video",
	"video-never-rings.pcapng":   "video-codec-misspelled",
	"video-upgrade-fails.pcapng": "video-upgrade-no-settings",
	"group-silent.pcapng":        "group-key-withheld",
	"phone.pcap":                 "phone",
	"unkeyed.pcap":               "one-way-udp",
	"unkeyed.log":                "one-way-udp",
	"builds/v1/incoming.pcapng":  "build-1-incoming",
	"builds/v1/outgoing.pcapng":  "build-1-outgoing",
	"builds/v1/rejected.pcapng":  "build-1-rejected",
	"builds/v2/incoming.pcapng":  "build-2-incoming",
	"builds/v2/outgoing.pcapng":  "build-2-outgoing",
	"builds/v2/rejected.pcapng":  "build-2-rejected",
}

// endSamples are the files of the call that has both its ends.
var endSamples = []string{"two-ends/caller.pcapng", "two-ends/callee.pcapng"}

func rebuildSamples(dir string) error {
	if dir == "" {
		dir = "samples"
		if _, err := os.Stat(filepath.Join(dir, "generate")); err != nil {
			return errors.New("run this from the module's root, or say where to write with -o DIR")
		}
	}
	for side, trace := range scenario.RelayStops().Record(1) {
		if err := writeFile(filepath.Join(dir, endSamples[side]), trace); err != nil {
			return err
		}
	}
	for file, name := range samples {
		s, err := find(name)
		if err != nil {
			return err
		}
		// A seed for each scenario keeps the samples' call-ids and keys apart.
		seed := fnv.New64a()
		seed.Write([]byte(name))
		if err := writeFile(filepath.Join(dir, file), s.Record(seed.Sum64())); err != nil {
			return err
		}
	}
	return nil
}

func find(name string) (scenario.Scenario, error) {
	s, ok := scenario.Find(name)
	if !ok {
		return s, fmt.Errorf("no scenario is named %q; see -list", name)
	}
	return s, nil
}

func writeScenario(dir, name string, seed uint64) error {
	chosen := scenario.All()
	if name != "all" {
		s, err := find(name)
		if err != nil {
			return err
		}
		chosen = []scenario.Scenario{s}
	}
	for _, s := range chosen {
		trace := s.Record(seed)
		for _, extension := range []string{".pcap", ".keys", ".log"} {
			if err := writeFile(filepath.Join(dir, s.Name+extension), trace); err != nil {
				return err
			}
		}
	}
	return nil
}

// writeFile writes the part of a trace that the path's extension names, unless
// it is empty.
func writeFile(path string, trace *synth.Trace) error {
	content := formats[filepath.Ext(path)](trace)
	if len(content) == 0 {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return os.WriteFile(path, content, 0o644)
}
