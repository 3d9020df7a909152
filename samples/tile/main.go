// Command tile repeats a small capture into a large one, for benchmarks.
//
// Usage:
//
//	go run ./samples/tile IN.pcap COPIES > OUT.pcap
//
// IN.pcap is a little-endian, microsecond, Ethernet pcap. The copies follow one another two minutes
// apart, each with its own client address and SSRCs, so that one call becomes COPIES calls.
package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
)

const (
	pauseSeconds = 120
	firstClient  = 10<<24 + 1 // 10.0.0.1

	fileHeader   = 24
	recordHeader = 16
	// Offsets in a record, whose frame is Ethernet and IPv4 with no options.
	ipAt       = recordHeader + 14
	checksumAt = ipAt + 10
	udpAt      = ipAt + 20
	payloadAt  = udpAt + 8
)

var (
	little, big = binary.LittleEndian, binary.BigEndian
	addressesAt = [...]int{ipAt + 12, ipAt + 16}
)

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "tile:", err)
		os.Exit(2)
	}
}

func run(args []string, stdout io.Writer) error {
	if len(args) != 2 {
		return errors.New("usage: tile IN.pcap COPIES > OUT.pcap")
	}
	copies, err := strconv.ParseUint(args[1], 10, 20)
	if err != nil {
		return fmt.Errorf("%q is not a number of copies up to a million", args[1])
	}
	file, err := os.ReadFile(args[0])
	if err != nil {
		return err
	}
	records, err := split(file)
	if err != nil {
		return fmt.Errorf("%s: %w", args[0], err)
	}
	client := busiestAddress(records)
	period := little.Uint32(records[len(records)-1]) - little.Uint32(records[0]) + pauseSeconds
	out := bufio.NewWriterSize(stdout, 1<<20)
	_, _ = out.Write(file[:fileHeader]) // a later Write or Flush reports the error
	var record []byte
	for n := range uint32(copies) {
		for _, original := range records {
			record = append(record[:0], original...)
			little.PutUint32(record, little.Uint32(record)+n*period)
			if isIPv4(record) {
				readdress(record, client, firstClient+n)
				renumberStream(record, n)
			}
			if _, err := out.Write(record); err != nil {
				return err
			}
		}
	}
	return out.Flush()
}

// split returns the records of a pcap file, each with its header.
func split(file []byte) ([][]byte, error) {
	if len(file) <= fileHeader || little.Uint32(file) != 0xa1b2c3d4 || little.Uint32(file[20:]) != 1 {
		return nil, errors.New("not a little-endian, microsecond, Ethernet pcap with packets in it")
	}
	var records [][]byte
	for rest := file[fileHeader:]; len(rest) > 0; {
		if len(rest) < recordHeader || int64(little.Uint32(rest[8:])) > int64(len(rest)-recordHeader) {
			return nil, fmt.Errorf("frame %d is cut short", len(records)+1)
		}
		size := recordHeader + int(little.Uint32(rest[8:]))
		records, rest = append(records, rest[:size]), rest[size:]
	}
	return records, nil
}

func isIPv4(record []byte) bool {
	return len(record) >= udpAt && bytes.HasPrefix(record[ipAt-2:], []byte{0x08, 0x00, 0x45})
}

// busiestAddress takes the client to be the address in most packets.
func busiestAddress(records [][]byte) (busiest uint32) {
	packets := map[uint32]int{}
	for _, record := range records {
		if !isIPv4(record) {
			continue
		}
		for _, at := range addressesAt {
			address := big.Uint32(record[at:])
			if packets[address]++; packets[address] > packets[busiest] {
				busiest = address
			}
		}
	}
	return busiest
}

func readdress(record []byte, from, to uint32) {
	for _, at := range addressesAt {
		if big.Uint32(record[at:]) == from {
			big.PutUint32(record[at:], to)
		}
	}
	big.PutUint16(record[checksumAt:], 0)
	sum := 0
	for at := ipAt; at < udpAt; at += 2 {
		sum += int(big.Uint16(record[at:]))
	}
	big.PutUint16(record[checksumAt:], ^uint16(sum%0xffff))
}

// renumberStream changes the SSRC of RTP or RTCP, and marks the checksum of any UDP as not computed.
func renumberStream(record []byte, n uint32) {
	const udp, rtpHeader = 17, 12
	if record[ipAt+9] != udp || len(record) < payloadAt {
		return
	}
	big.PutUint16(record[udpAt+6:], 0)
	payload := record[payloadAt:]
	if len(payload) < rtpHeader || payload[0]>>6 != 2 {
		return
	}
	ssrc := payload[8:]
	if isRTCP := payload[1] >= 192 && payload[1] <= 223; isRTCP {
		ssrc = payload[4:]
	}
	big.PutUint32(ssrc, big.Uint32(ssrc)^n)
}
