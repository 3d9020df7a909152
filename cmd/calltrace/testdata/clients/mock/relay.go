package main

import (
	"context"
	"encoding/base64"
	endian "encoding/binary"
	"net"
	"time"

	"github.com/pion/dtls/v3"
	"github.com/pion/dtls/v3/pkg/crypto/selfsign"
	"github.com/pion/sctp"
	"github.com/pion/stun/v2"
	"go.mau.fi/whatsmeow/binary"

	"clients/media"
)

// A relay serves one call.
type relay struct {
	net.Listener
	key []byte
}

func newRelay() *relay {
	listener := media.Must(dtls.ListenWithOptions("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)},
		dtls.WithCertificates(media.Must(selfsign.GenerateSelfSigned()))))
	return &relay{listener, base64.StdEncoding.AppendEncode(nil, media.Random(16))}
}

func (r *relay) block() binary.Node {
	address := endian.BigEndian.AppendUint16([]byte{127, 0, 0, 1}, uint16(r.Addr().(*net.UDPAddr).Port))
	return node("relay", binary.Attrs{"self_pid": 2, "peer_pid": 1},
		node("participant", binary.Attrs{"jid": caller, "pid": 1}),
		leaf("token", binary.Attrs{"id": "0"}, media.Random(150)),
		leaf("key", nil, r.key),
		leaf("te2", binary.Attrs{"relay_id": "0", "relay_name": "mock1c01", "token_id": "0"}, address))
}

// carry answers the client's STUN, and sends the caller's audio for a while.
func (r *relay) carry(callID string, callKey []byte, length time.Duration) {
	channel := media.Open(media.Must(sctp.ServerWithOptions(sctp.WithNetConn(media.Must(r.Accept())), sctp.WithLoggerFactory(media.Quiet))))
	allocated := make(chan struct{}, 1)
	go func() {
		for buffer := make([]byte, 1500); ; {
			n, err := channel.Read(buffer)
			if err != nil {
				return
			}
			var request stun.Message
			if stun.Decode(buffer[:n], &request) != nil {
				continue
			}
			var reply stun.MessageType
			const allocate, success, ping, pong = 0x0003, 0x0103, 0x0801, 0x0802
			reply.ReadValue(map[uint16]uint16{allocate: success, ping: pong}[request.Type.Value()])
			channel.Write(stun.MustBuild(reply, stun.NewTransactionIDSetter(request.TransactionID)).Raw)
			select {
			case allocated <- struct{}{}:
			default:
			}
		}
	}()
	<-allocated
	ctx, cancel := context.WithTimeout(context.Background(), length)
	defer cancel()
	media.Speak(ctx, channel, callID, caller.User+":0@lid", callKey)
}
