// Mock is just enough of WhatsApp's server and of a relay, on loopback, to ring each client that logs in.
// It writes what a client must know to the files mock.json and mock.pem, and serves until it is ended.
package main

import (
	"context"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"time"

	"github.com/coder/websocket"
	"go.mau.fi/whatsmeow/binary"
	"go.mau.fi/whatsmeow/types"
	"go.mau.fi/whatsmeow/util/keys"

	"clients/media"
)

var (
	self   = types.JID{User: "555000000000001", Device: 7, Server: types.HiddenUserServer}
	caller = types.JID{User: "555000000000002", Server: types.HiddenUserServer}
)

func main() {
	root := keys.NewKeyPair()
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		socket := media.Must(websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true}))
		serve(handshake(websocket.NetConn(context.Background(), socket, websocket.MessageBinary), root))
	}))
	media.Check(os.WriteFile("mock.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	settings := map[string]any{"url": strings.Replace(server.URL, "https", "wss", 1) + "/ws/chat", "root": root.Pub[:]}
	media.Check(os.WriteFile("mock.tmp", media.Must(json.Marshal(settings)), 0o600))
	media.Check(os.Rename("mock.tmp", "mock.json"))
	time.Sleep(20 * time.Minute)
}

func node(tag string, attrs binary.Attrs, children ...binary.Node) binary.Node {
	if len(children) == 0 {
		return binary.Node{Tag: tag, Attrs: attrs}
	}
	return binary.Node{Tag: tag, Attrs: attrs, Content: children}
}

func leaf(tag string, attrs binary.Attrs, data []byte) binary.Node {
	return binary.Node{Tag: tag, Attrs: attrs, Content: data}
}

func serve(client *connection) {
	callID, enc := fmt.Sprintf("%X", media.Random(16)), media.Random(180)
	call := func(action string, children ...binary.Node) {
		envelope := binary.Attrs{"from": caller, "id": fmt.Sprintf("%X", media.Random(8)), "t": time.Now().Unix()}
		client.send(node("call", envelope, node(action, binary.Attrs{"call-id": callID, "call-creator": caller}, children...)))
	}
	client.send(node("success", binary.Attrs{"t": time.Now().Unix(), "lid": self}))
	relay := newRelay()
	for stanza := range client.stanzas {
		id := stanza.Attrs["id"]
		switch {
		case stanza.Tag == "iq":
			client.send(node("iq", binary.Attrs{"from": types.ServerJID, "id": id, "type": "result"}, node("count", binary.Attrs{"value": 800})))
			if stanza.Attrs["xmlns"] == "passive" { // the last step of a login
				call("offer",
					node("audio", binary.Attrs{"enc": "opus", "rate": "16000"}), node("net", binary.Attrs{"medium": "3"}),
					leaf("enc", binary.Attrs{"v": "2", "type": "msg"}, enc), node("encopt", binary.Attrs{"keygen": "2"}), relay.block())
			}
		case stanza.Tag == "call":
			action := stanza.GetChildren()[0].Tag
			client.send(node("ack", binary.Attrs{"class": "call", "from": caller, "id": id, "type": action}))
			if action == "accept" {
				go func() {
					relay.carry(callID, media.CallKey(enc), 2*time.Second)
					call("terminate")
				}()
			}
		}
	}
}
