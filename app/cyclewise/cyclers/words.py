"""Chinese and Japanese words in cyclers' headings and labels, as the English that the patterns know."""

import re

ENGLISH = {
    "cycle": "循环 循環 サイクル",
    "datapoint": "数据序号 记录序号 记录号",
    "index": "序号 编号 次数 番号 回数 号 数",
    "step": "工步 步骤 ステップ",
    "type": "类型 類型",
    "name": "名称",
    "status": "状态 狀態 状態 工作模式 モード",
    "discharge": "放电 放電",
    "charge": "充电 充電",
    "rest": "搁置 静置 擱置 休止",
    "speccapacity": "比容量",
    "capacity": "容量",
    "specenergy": "比能量",
    "energy": "能量 電力量 エネルギー",
    "retention": "保持率 維持率",
    "efficiency": "效率 効率",
    "current": "电流 電流",
    "voltage": "电压 電壓 電圧",
    "dcir": "直流内阻 直流內阻 直流抵抗",
    "acir": "交流内阻 交流內阻 交流抵抗",
    "resistance": "内部抵抗 内阻 內阻",
    "temperature": "温度 溫度",
    "datetime": "绝对时间 系统时间 日時 日期",
    "totaltime": "总时间 测试时间 相对时间",
    "time": "时间 時間",
    "cell": "电池 电芯 電池 セル",
    "barcode": "条码",
    "channel": "通道",
    "average": "平均值 平均",
    "formation": "化成",
}
_BY_WORD = {word: english for english, words in ENGLISH.items() for word in words.split()}
_ANY = re.compile("|".join(sorted(_BY_WORD, key=len, reverse=True)))


def in_english(text: str) -> str:
    return text if text.isascii() else _ANY.sub(lambda word: _BY_WORD[word[0]], text)


def count_known(text: str) -> int:
    """Single characters come up by chance in a wrong code page, so they do not count."""
    return sum(len(word) > 1 for word in _ANY.findall(text))
