// Package eckey reads ECDSA keys that spell out their curve instead of naming it. Older
// versions of ndn-cxx wrote them so, and crypto/x509 refuses them.
package eckey

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/asn1"
	"errors"
	"math/big"
)

// explicitCurve is SpecifiedECDomain, of SEC 1.
type explicitCurve struct {
	Version      int
	Field, Curve asn1.RawValue
	Base         []byte
	Order        *big.Int
}

// standard returns the standard curve of that order. The other parameters are never
// used, so false ones gain a forger nothing.
func (c *explicitCurve) standard() (elliptic.Curve, error) {
	for _, curve := range []elliptic.Curve{elliptic.P224(), elliptic.P256(), elliptic.P384(), elliptic.P521()} {
		if curve.Params().N.Cmp(c.Order) == 0 {
			return curve, nil
		}
	}
	return nil, errors.New("the curve is not one of NIST's")
}

// ParsePublic reads a SubjectPublicKeyInfo.
func ParsePublic(der []byte) (*ecdsa.PublicKey, error) {
	var info struct {
		Algorithm struct {
			ID    asn1.ObjectIdentifier
			Curve explicitCurve
		}
		Point asn1.BitString
	}
	if _, err := asn1.Unmarshal(der, &info); err != nil {
		return nil, err
	}
	curve, err := info.Algorithm.Curve.standard()
	if err != nil {
		return nil, err
	}
	return ecdsa.ParseUncompressedPublicKey(curve, info.Point.Bytes)
}

// ParsePrivate reads an ECPrivateKey.
func ParsePrivate(der []byte) (*ecdsa.PrivateKey, error) {
	var key struct {
		Version int
		Scalar  []byte
		Curve   explicitCurve `asn1:"explicit,tag:0"`
	}
	if _, err := asn1.Unmarshal(der, &key); err != nil {
		return nil, err
	}
	curve, err := key.Curve.standard()
	if err != nil {
		return nil, err
	}
	return ecdsa.ParseRawPrivateKey(curve, key.Scalar)
}
