package testkit

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"time"

	"forwarderd/ndn"
)

// Key is an ECDSA key, named /<identity>/KEY/k.
type Key struct {
	ndn.Signer
	Private *ecdsa.PrivateKey
}

// NewKey returns a new key for an identity.
func NewKey(identity string) *Key {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		panic(err)
	}
	return &Key{Private: private, Signer: ndn.Signer{
		Type: ndn.SignatureECDSA, KeyLocator: ndn.MustParseName(identity).Append(ndn.Text("KEY"), ndn.Text("k")),
		Sign: func(covered []byte) []byte {
			sum := sha256.Sum256(covered)
			signature, _ := ecdsa.SignASN1(rand.Reader, private, sum[:])
			return signature
		},
	}}
}

// CertifiedBy encodes a certificate of the key, which is valid until some time.
func (k *Key) CertifiedBy(issuer *Key, until time.Time) []byte {
	public, _ := x509.MarshalPKIXPublicKey(k.Private.Public())
	return ndn.DataSpec{
		Name: k.KeyLocator.Append(ndn.Text("issuer"), ndn.Numbered(ndn.Version, 1)), ContentType: ndn.ContentKey, Freshness: time.Hour,
		Content: public, Signer: issuer.Signer, Validity: ndn.Validity{NotBefore: time.Unix(0, 0), NotAfter: until},
	}.Encode()
}

// Future is a time until which a certificate does not expire.
var Future = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)

// Anchor returns a self-signed certificate in base64.
func (k *Key) Anchor() string { return base64.StdEncoding.EncodeToString(k.CertifiedBy(k, Future)) }
