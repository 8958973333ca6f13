package org.groupsecagg.core.internal.protocol;

import org.groupsecagg.core.internal.field.Symbols;

/**
 * A protocol message as it travels. The payload is kept apart so that it is never copied.
 *
 * @param header the fields, ending in a CRC-32C of themselves and the payload
 * @param payload X or Y, or nothing
 */
@SuppressWarnings("ArrayRecordComponent")
public record Packet(byte[] header, Symbols payload) {}
