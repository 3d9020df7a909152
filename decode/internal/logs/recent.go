package logs

// recent is a map that forgets its oldest keys. The zero value is empty.
type recent[K comparable, V any] struct{ newer, older map[K]V }

func (r *recent[K, V]) get(key K) (V, bool) {
	value, found := r.newer[key]
	if !found {
		value, found = r.older[key]
	}
	return value, found
}

// put stores a value, which stays until at least keep more keys have been stored.
func (r *recent[K, V]) put(key K, value V, keep int) {
	if r.newer == nil || len(r.newer) >= keep {
		r.older, r.newer = r.newer, map[K]V{}
	}
	r.newer[key] = value
}
