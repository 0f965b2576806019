-- Wireshark dissector for Euroradio over TCP: ALE and the SAI (SUBSET-098), and SaPDUs (SUBSET-037).
-- It has no keys, and so judges no MAC; `euroradio decode` does.
-- It uses no bit operators, which differ between the Lua versions of Wireshark.

local PORT, HEADER_LEN, MAX_LENGTH, MAC_LEN, RBC_RBC = 7911, 10, 65017, 8, 0x1B

local ale = Proto("ale", "Euroradio Adaptation Layer Entity")
local sapdu = Proto("sapdu", "Euroradio Safety Layer")
local sai = Proto("sai", "Euroradio Safe Application Intermediate Sub-layer")

local packet_types = {
  [1] = "AU1", [2] = "AU2", [3] = "DT", [4] = "DI",
  [251] = "Switch to redundant link", [253] = "Switch to normal link",
  [254] = "Keep-alive, standby link", [255] = "Keep-alive, active link",
}
local applications = {
  [0x10] = "ETCS level 2 or 3", [0x11] = "ETCS level 1", [0x17] = "ATP, national use",
  [0x1A] = "RBC-interlocking", [0x1B] = "RBC-RBC", [0x1C] = "Interlocking-interlocking",
  [0x20] = "KMC-KMC", [0x21] = "Key management domain", [0x30] = "ATO-ATO", [0x31] = "ATO domain",
}
local message_types = { [1] = "AU1", [2] = "AU2", [3] = "AU3", [5] = "DT", [8] = "DI", [9] = "AR" }
local id_types = {
  [0] = "Radio in-fill unit", [1] = "RBC", [2] = "Engine", [5] = "Key management entity",
  [6] = "Interlocking",
}
local reasons = {
  [0] = "Normal release", [1] = "The transport connection ended", [3] = "Key or parameter problem",
  [4] = "Wrong MAC", [5] = "Sequence failure", [6] = "Wrong direction flag",
  [7] = "Time-out during set-up", [8] = "Invalid field", [9] = "SaPDU out of order during set-up",
  [10] = "Wrong length", [127] = "Unspecified",
}
local sai_types = {
  [0x01] = "OffsetStart", [0x02] = "OffsetAnsw1", [0x03] = "OffsetAnsw2", [0x04] = "OffsetEst",
  [0x05] = "OffsetEnd", [0x06] = "TTS data", [0x81] = "EC start", [0x86] = "EC data",
  [0x87] = "EC data, acknowledgement wanted", [0x88] = "EC data, acknowledging",
}
local signs = { [0] = "Positive", [1] = "Negative" }

-- Registers the fields of a protocol, each given as { name, type, label, arguments... }.
local function fields(proto, list)
  local by_name, all = {}, {}
  for _, it in ipairs(list) do
    local field = ProtoField[it[2]](proto.name:lower() .. "." .. it[1], it[3], it[4], it[5], it[6])
    by_name[it[1]], all[#all + 1] = field, field
  end
  proto.fields = all
  return by_name
end

local A = fields(ale, {
  { "length", "uint16", "Length", base.DEC },
  { "version", "uint8", "Version", base.DEC },
  { "application", "uint8", "Application type", base.HEX, applications },
  { "sequence", "uint16", "TSeqNo", base.DEC },
  { "link", "uint8", "N/R", base.DEC, { [0] = "Redundant", [1] = "Normal" } },
  { "type", "uint8", "Packet type", base.DEC, packet_types },
  { "checksum", "uint16", "Checksum", base.HEX },
  { "checksum.status", "uint8", "Checksum status", base.DEC, { [0] = "Bad", [1] = "Good" } },
  { "calling", "uint32", "Calling address", base.HEX },
  { "called", "uint32", "Called address", base.HEX },
  { "responding", "uint32", "Responding address", base.HEX },
  { "class", "uint8", "Class of service", base.DEC, { [0] = "A", [3] = "D" } },
})
local S = fields(sapdu, {
  { "ety", "uint8", "ETCS ID type", base.DEC, id_types, 0xE0 },
  { "reserved", "uint8", "Reserved", base.DEC, nil, 0xE0 },
  { "type", "uint8", "Message type", base.DEC, message_types, 0x1E },
  { "direction", "uint8", "Direction", base.DEC, { [0] = "From initiator", [1] = "From responder" }, 0x01 },
  { "id", "uint24", "ETCS ID", base.HEX },
  { "feature", "uint8", "Safety feature", base.DEC, { [1] = "DES MAC" } },
  { "nonce", "bytes", "Nonce" },
  { "data", "bytes", "User data" },
  { "mac", "bytes", "MAC (not checked)" },
  { "reason", "uint8", "Reason", base.DEC, reasons },
  { "sub_reason", "uint8", "Sub-reason", base.DEC },
})
local I = fields(sai, {
  { "type", "uint8", "Message type", base.HEX, sai_types },
  { "sequence", "uint16", "Sequence number", base.DEC },
  { "sent", "uint32", "Sent (10 ms)", base.DEC },
  { "echo", "uint32", "Peer's last stamp (10 ms)", base.DEC },
  { "echo_received", "uint32", "Peer's last stamp received (10 ms)", base.DEC },
  { "period", "uint32", "Send period (10 ms)", base.DEC },
  { "least_sign", "uint8", "Least offset, sign", base.DEC, signs },
  { "least", "uint32", "Least offset (10 ms)", base.DEC },
  { "greatest_sign", "uint8", "Greatest offset, sign", base.DEC, signs },
  { "greatest", "uint32", "Greatest offset (10 ms)", base.DEC },
  { "result", "uint8", "Result", base.DEC, { [0] = "Bad", [1] = "Good" } },
  { "counter", "uint32", "Cycle counter", base.DEC },
  { "version", "uint32", "Version", base.DEC },
  { "cycle", "uint16", "Execution cycle (ms)", base.DEC },
  { "data", "bytes", "User data" },
})

local function problem(name, text, group)
  return ProtoExpert.new(name, text, group or expert.group.MALFORMED, expert.severity.ERROR)
end
local bad_checksum = problem("ale.bad_checksum", "Wrong header checksum", expert.group.CHECKSUM)
local bad_ale = problem("ale.malformed", "Malformed ALE packet")
local bad_sapdu = problem("sapdu.malformed", "Malformed SaPDU")
local bad_sai = problem("sai.malformed", "Malformed SAI message")
ale.experts, sapdu.experts, sai.experts = { bad_checksum, bad_ale }, { bad_sapdu }, { bad_sai }

ale.prefs.sai = Pref.bool("Dissect the SAI", true, "Take the data of application type 1B for SAI messages")

-- A layout is a list of { field, length }. At most one field has no length: it takes what is left.
local function fixed_len(layout)
  local len, is_open = 0, false
  for _, it in ipairs(layout) do
    len, is_open = len + (it[2] or 0), is_open or not it[2]
  end
  return len, is_open
end

-- Adds the fields from `offset` on, if they fill `range` exactly, and tells whether they do.
local function add_all(tree, range, offset, layout)
  local len, is_open = fixed_len(layout)
  local left = range:len() - offset - len
  if left < 0 or (left > 0 and not is_open) then return false end
  for _, it in ipairs(layout) do
    local field_len = it[2] or left
    if field_len > 0 then tree:add(it[1], range(offset, field_len)) end
    offset = offset + field_len
  end
  return true
end

local SAI_HEADER_LEN = 15
local sai_header = { { I.type, 1 }, { I.sequence, 2 }, { I.sent, 4 }, { I.echo, 4 }, { I.echo_received, 4 } }
local cycle_data = { { I.counter, 4 }, { I.data } }
local sai_bodies = {
  [0x01] = { { I.period, 4 } },
  [0x02] = { { I.period, 4 } },
  [0x03] = {},
  [0x04] = { { I.least_sign, 1 }, { I.least, 4 }, { I.greatest_sign, 1 }, { I.greatest, 4 } },
  [0x05] = { { I.result, 1 } },
  [0x06] = { { I.data } },
  [0x81] = { { I.counter, 4 }, { I.version, 4 }, { I.cycle, 2 } },
  [0x86] = cycle_data, [0x87] = cycle_data, [0x88] = cycle_data,
}

-- Each of the three dissectors returns its words for the Info column.
local function dissect_sai(range, root)
  local tree, kind = root:add(sai, range), range(0, 1):uint()
  if range:len() >= SAI_HEADER_LEN then add_all(tree, range(0, SAI_HEADER_LEN), 0, sai_header) end
  if sai_bodies[kind] and add_all(tree, range, SAI_HEADER_LEN, sai_bodies[kind]) then
    return sai_types[kind]
  end
  tree:add_proto_expert_info(bad_sai, sai_bodies[kind] and "Wrong length" or "Undefined type")
  return "malformed SAI"
end

local mac = { S.mac, MAC_LEN }
local sapdu_bodies = {
  AU1 = { { S.id, 3 }, { S.feature, 1 }, { S.nonce, 8 } },
  AU2 = { { S.id, 3 }, { S.feature, 1 }, { S.nonce, 8 }, mac },
  AU3 = { mac },
  AR = { mac },
  DT = { { S.data }, mac },
  DI = { { S.reason, 1 }, { S.sub_reason, 1 } },
}

local function dissect_sapdu(range, root, application)
  local tree, header = root:add(sapdu, range), range(0, 1)
  local name = message_types[header:bitfield(3, 4)]
  tree:add((name == "AU1" or name == "AU2") and S.ety or S.reserved, header)
  tree:add(S.type, header)
  tree:add(S.direction, header)
  if not (name and add_all(tree, range, 1, sapdu_bodies[name])) then
    tree:add_proto_expert_info(bad_sapdu, name and "Wrong length" or "Undefined type")
    return "Malformed SaPDU"
  end
  local data_len = range:len() - 1 - MAC_LEN
  if name == "DT" and data_len > 0 and application == RBC_RBC and ale.prefs.sai then
    return "DT (" .. dissect_sai(range(1, data_len), root) .. ")"
  end
  return name
end

local xor = (bit or bit32).bxor

-- CRC-16/CCITT-FALSE, which gives the values of SUBSET-098 Table 14.
local function checksum(header)
  local crc = 0xFFFF
  for at = 0, HEADER_LEN - 3 do
    crc = xor(crc, header(at, 1):uint() * 256)
    for _ = 1, 8 do
      crc = crc < 0x8000 and crc * 2 or xor(crc * 2 - 0x10000, 0x1021)
    end
  end
  return crc
end

local ale_header = {
  { A.length, 2 }, { A.version, 1 }, { A.application, 1 }, { A.sequence, 2 }, { A.link, 1 },
  { A.type, 1 }, { A.checksum, 2 },
}
local addressing = { { { A.calling, 4 }, { A.called, 4 }, { A.class, 1 } }, { { A.responding, 4 } } }

local function dissect_ale(range, root, due)
  local tree, kind = root:add(ale, range), range(7, 1):uint()
  add_all(tree, range(0, HEADER_LEN), 0, ale_header)
  local is_good = due == range(8, 2):uint()
  tree:add(A["checksum.status"], range(8, 2), is_good and 1 or 0):set_generated()
  if not is_good then
    tree:add_proto_expert_info(bad_checksum, string.format("Wrong checksum, should be 0x%04x", due))
    return "Wrong checksum"
  end
  local layout = addressing[kind] or {}
  local start, length = HEADER_LEN + fixed_len(layout), range(0, 2):uint()
  if not packet_types[kind] or length + 2 < start or length > MAX_LENGTH then
    tree:add_proto_expert_info(bad_ale, packet_types[kind] and "Wrong length" or "Undefined type")
    return "Malformed ALE packet"
  end
  add_all(tree, range(0, start), HEADER_LEN, layout)
  if range:len() == start then
    if kind <= 3 then tree:add_proto_expert_info(bad_ale, "No SaPDU") end
    return packet_types[kind]
  end
  tree:set_len(start)
  local words = dissect_sapdu(range(start), root, range(3, 1):uint())
  return kind > 4 and packet_types[kind] .. " with " .. words or words
end

function ale.dissector(tvb, pinfo, root)
  local offset = 0
  while offset < tvb:len() do
    local left, len, due = tvb:len() - offset, nil, nil
    if left >= HEADER_LEN then
      due, len = checksum(tvb(offset, HEADER_LEN)), tvb(offset, 2):uint() + 2
      -- A bad header's length is not believed: the next segment is the best guess at a border.
      if due ~= tvb(offset + 8, 2):uint() or len < HEADER_LEN or len > MAX_LENGTH + 2 then len = left end
    end
    if not len or len > left then
      if pinfo.can_desegment > 0 and tvb:len() == tvb:reported_len() then
        pinfo.desegment_offset = offset
        pinfo.desegment_len = len and len - left or DESEGMENT_ONE_MORE_SEGMENT
      else
        root:add(ale, tvb(offset)):append_text(" (part of a packet)")
      end
      break
    end
    local words = dissect_ale(tvb(offset, len), root, due)
    -- One frame may bring us here twice: for a reassembled packet, and for those after it.
    if pinfo.private.euroradio then words = pinfo.private.euroradio .. ", " .. words end
    pinfo.private.euroradio = words
    pinfo.cols.info:set(words)
    pinfo.cols.protocol:set("Euroradio")
    offset = offset + len
  end
  return tvb:len()
end

-- This also offers ALE under "Decode As".
DissectorTable.get("tcp.port"):add(PORT, ale)
