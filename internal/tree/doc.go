// Package tree shares a rate between tenants, clients and flows. Packets (package
// sched) and byte streams (package share) are adapters over it. It holds no packet,
// lock or timer, and does not know the link's rate: its host asks who is next
// whenever the link is free, and says what was sent.
//
// # The model
//
// A [Tree] is a set of siblings, and a [Node] may have a Tree of its own below it. A
// leaf is busy while it has bytes to send, and any other node while one of its
// children is. Each Tree divides what it is given between its busy members, by
// their [queue.Plan]:
//
//   - A member gets its guarantee. Guarantees that exceed what the Tree is given
//     divide that in proportion.
//   - It also gets a share, by weight, of what the guarantees leave.
//   - It gets no more than its cap, and a burst that it saved while under the cap.
//
// So what one member leaves goes to its siblings first, and only then to its
// parent's. This is hierarchical max-min fairness, as a fluid would obey it.
//
// # The method
//
// As in mClock (Gulati, Merchant and Varman) a member has a clock for each term.
// The cap and the guarantee run in real time. The share runs in virtual time, which
// counts the bytes that a member of weight one has been offered, and members are
// served in the order in which a fluid would finish their next bytes (Golestani's
// self-clocked fair queueing). A member therefore pays by waiting before it sends,
// and one that then leaves for good leaves no debt behind. One that gives up waiting
// keeps what it has paid.
//
// [Node.GoFirst] lets a few bytes be sent before they are paid for. They are charged
// like any others, so a member that stays repays them. One that leaves does not, and
// so members that are not known to stay borrow from a small common fund.
//
// # Invariants
//
//   - A busy member is either held, or in line for its share and its guarantee.
//   - A guarantee that is due is served before any other member of its Tree.
//   - No member is ahead of its share, its guarantee or its cap by more than two
//     turns, or by more than Config.HeadStart if that is more.
//   - A member that was kept waiting makes up 20 ms of its cap and its guarantee, or
//     two of its Tree's largest packets if that is more. Under its cap it also makes up a
//     frame for each guarantee in line, up to 32, or while they are oversold one packet in all.
//   - The fund lends at most 32 KB, and a sixteenth of what is shared by weight. While
//     it is keeping members waiting, that falls to a sixty-fourth.
//   - Next returns nil only if caps and holds keep every busy leaf back.
//   - Nothing is allocated, except when more members are busy than ever before.
package tree
