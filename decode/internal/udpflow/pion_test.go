package udpflow

import (
	"bytes"
	"crypto/tls"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/pion/dtls/v3"
	"github.com/pion/dtls/v3/pkg/crypto/selfsign"
	dtlsnet "github.com/pion/dtls/v3/pkg/net"
	"github.com/pion/logging"
	"github.com/pion/sctp"
	"github.com/pion/transport/v4/dpipe"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// A recording is the datagrams and the key log of a data channel between two pion stacks.
type recording struct {
	keyLog    []byte
	datagrams []arrival
}

type recorder struct {
	sync.Mutex
	recording
}

type tap struct {
	net.Conn
	dir event.Direction
	to  *recorder
}

func (t tap) Write(data []byte) (int, error) {
	t.to.Lock()
	defer t.to.Unlock()
	t.to.datagrams = append(t.to.datagrams, arrival{dir: t.dir, data: bytes.Clone(data)})
	return t.Conn.Write(data)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var certificate = sync.OnceValue(func() tls.Certificate { return must(selfsign.GenerateSelfSigned()) })

// record sends messages, ordered, to a relay that echoes each.
func record(tb testing.TB, messages [][]byte, options ...dtls.ClientOption) recording {
	tb.Helper()
	var taken recorder
	var keyLog bytes.Buffer
	near, far := dpipe.Pipe()
	quiet := &logging.DefaultLoggerFactory{}
	nearDTLS := must(dtls.ClientWithOptions(dtlsnet.PacketConnFromConn(tap{near, event.Sent, &taken}), near.RemoteAddr(),
		append(options, dtls.WithInsecureSkipVerify(true), dtls.WithKeyLogWriter(&keyLog))...))
	farDTLS := must(dtls.ServerWithOptions(dtlsnet.PacketConnFromConn(tap{far, event.Received, &taken}), far.RemoteAddr(),
		dtls.WithCertificates(certificate()), dtls.WithCipherSuites(testedSuites...),
		dtls.WithSRTPProtectionProfiles(dtls.SRTP_AEAD_AES_128_GCM)))
	var echo sync.WaitGroup
	echo.Go(func() {
		stream := must(must(sctp.ServerWithOptions(sctp.WithNetConn(farDTLS), sctp.WithLoggerFactory(quiet))).AcceptStream())
		buffer := make([]byte, 1<<16)
		for range messages {
			must(stream.WriteSCTP(buffer[:must(stream.Read(buffer))], sctp.PayloadTypeWebRTCBinary))
		}
	})
	association := must(sctp.ClientWithOptions(sctp.WithNetConn(nearDTLS), sctp.WithLoggerFactory(quiet)))
	stream := must(association.OpenStream(0, sctp.PayloadTypeWebRTCBinary))
	for _, data := range messages {
		must(stream.Write(data))
		must(stream.Read(make([]byte, len(data))))
	}
	echo.Wait()
	tb.Cleanup(func() { _, _ = association.Close(), farDTLS.Close() })
	taken.Lock()
	defer taken.Unlock()
	return recording{keyLog.Bytes(), slices.Clone(taken.datagrams)}
}

var testedSuites = []dtls.CipherSuiteID{
	dtls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
	dtls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
	dtls.TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA,
	dtls.TLS_ECDHE_ECDSA_WITH_AES_128_CCM,
	dtls.TLS_ECDHE_ECDSA_WITH_AES_128_CCM_8,
}
